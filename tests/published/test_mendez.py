import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

from calibration.published import mendez
from calibration.published.reproductions.mendez import reproduce
from microsim.inputs.errors import InputError

YEARS = np.array([0, 3, 7, 12, 20])


@pytest.fixture(scope="module")
def output():
    return reproduce(draws=1000)


def project(surveys, adults=None, **options):
    adults = adults or {"A": 1}
    countries = pl.DataFrame(
        {
            "country": list(adults),
            "mortality": 0.01,
            "initiation_low": 0.004,
            "initiation_mode": 0.005,
            "initiation_high": 0.007,
        }
    )
    people = [(name, year, count) for name, count in adults.items() for year in (2010, 2030)]
    return mendez.project(
        pl.DataFrame(surveys, ["country", "year", "prevalence"], orient="row"),
        countries,
        pl.DataFrame(people, ["country", "year", "adults"], orient="row"),
        **{"draws": 2000} | options,
    )


@given(st.floats(0, 1), st.floats(0, 0.02), st.floats(0, 0.3), st.floats(0, 0.03))
def test_the_closed_form_equals_a_numerical_solution(start, initiation, cessation, mortality):
    numerical = solve_ivp(
        lambda _, p: initiation - p * (cessation + mortality),
        (0, 20),
        [start],
        t_eval=YEARS,
        rtol=1e-10,
        atol=1e-12,
        method="LSODA",
    )
    assert mendez.prevalence(start, initiation, cessation, mortality, YEARS) == pytest.approx(
        numerical.y[0], abs=1e-8
    )


@given(st.floats(0.05, 0.6), st.floats(0, 0.01), st.floats(0, 0.3))
def test_the_fit_recovers_known_rates(start, initiation, cessation):
    observed = mendez.prevalence(start, initiation, cessation, 0.008, YEARS)
    assert mendez.fit_cessation(1990 + YEARS, observed, initiation, 0.008) == pytest.approx(
        (cessation, start), abs=1e-6
    )


def test_every_countrys_fit_is_as_good_as_scipys(output):
    fits = output.tables["fits"].filter(pl.col("surveys") > 1)
    assert len(fits) > 30
    for fit in fits.iter_rows(named=True):
        years, observed = (
            mendez.paper_inputs().surveys.filter(country=fit["country"]).drop("country").to_numpy().T
        )

        def residuals(x, fit=fit, years=years, observed=observed):
            return (
                mendez.prevalence(x[0], fit["initiation"], x[1], fit["mortality"], years - years.min())
                - observed
            )

        assert (
            fit["rms_error"]
            <= np.sqrt(np.mean(least_squares(residuals, [0.3, 0.02], bounds=(0, 1)).fun ** 2)) + 1e-7
        )


@pytest.mark.parametrize(
    ("scenario", "year", "published", "points"),
    [
        ("baseline", 2010, 23.7, 1),
        ("baseline", 2020, 22.7, 3),
        ("baseline", 2030, 22, 3),
        ("mpower", 2020, 15.4, 3),
        ("mpower", 2030, 13.2, 3),
    ],
)
def test_world_prevalence(output, scenario, year, published, points):
    row = output.comparison.filter(target=f"{scenario}_prevalence_pct", group="all", year=year)
    assert row["published"].item() == published
    assert row["model"].item() == pytest.approx(published, abs=points)


def test_every_region_is_compared_and_all_60_countries_count(output):
    assert len(output.comparison.filter(role="computed")) == 7 * 13
    countries = output.tables["countries"].filter(scenario="mpower", year=2030)
    world = output.tables["regions"].filter(scenario="mpower", year=2030, region="all")
    assert len(countries) == 60
    assert countries["smokers"].sum() == pytest.approx(world["smokers"].item())


@pytest.mark.parametrize(
    ("options", "initiation", "cessation"),
    [
        ({"interaction": "worst"}, 0.3, 0.02 * 1.23),
        ({"interaction": "best"}, 0.926 * 0.8 * 0.94 * 0.3, 0.02 * 1.11 * 1.061 * 1.23 * 1.03),
        ({}, (0.3 + 0.2089056) / 2, 0.02 * (1.23 + 1.49204) / 2),
        (
            {"interaction": "best", "combination": "literal"},
            0.2089056,
            1 - 0.9778 * 0.97878 * 0.9754 * 0.9794,
        ),
    ],
)
def test_mpower_combines_table_2(options, initiation, cessation):
    after = mendez.Mpower(**options).apply(*np.array([0.5, 1, 0.02, 0.5]))
    assert after == pytest.approx((0.4, initiation, cessation), rel=1e-5)


def test_a_package_that_does_nothing_equals_the_baseline():
    nothing = mendez.Mpower(price_rise=0, cessation_effects=(), initiation_effects=())
    rows = project(
        [("A", 2000, 0.3), ("A", 2008, 0.25), ("B", 2005, 0.2)], {"A": 1, "B": 1}, policy=nothing
    ).countries
    assert_frame_equal(*(rows.filter(scenario=name).drop("scenario") for name in ("baseline", "mpower")))


def test_the_interval_follows_the_triangular_initiation_rate():
    row = project([("A", 2000, 0.3), ("A", 2008, 0.25)], draws=20_000).countries.filter(
        scenario="baseline", year=2030
    )
    # The triangle's 2.5 and 97.5 percentiles, from its distribution function.
    rates = np.array([0.004 + np.sqrt(0.025 * 0.003 * 0.001), 0.007 - np.sqrt(0.025 * 0.003 * 0.002)])
    cessation, start = mendez.fit_cessation([2000, 2008], [0.3, 0.25], rates, 0.01)
    assert row.select("lower", "upper").row(0) == pytest.approx(
        mendez.prevalence(start, rates, cessation, 0.01, 30), abs=2e-4
    )


@pytest.mark.parametrize(("level", "highest"), [(0.1, 0.3), (0.4, 0.5), (0.55, 0.55)])
def test_one_survey_lies_between_level_and_the_us_epidemic(level, highest):
    row = project([("A", 2005, level)], us_rise=0.01).countries.filter(scenario="baseline", year=2030)
    expected = [level + share * (highest - level) for share in (0.025, 0.5, 0.975)]
    assert row.select("lower", "prevalence", "upper").row(0) == pytest.approx(expected, abs=0.004)


def test_a_country_without_surveys_takes_its_regions_weighted_mean():
    rows = project([("A", 2005, 0.1), ("B", 2005, 0.5)], {"A": 3, "B": 1, "C": 9}).countries
    assert rows.filter(country="C", scenario="baseline", year=2010)["prevalence"].item() == pytest.approx(0.2)


def test_draws_depend_on_the_seed_and_not_on_other_countries():
    alone = project([("A", 2005, 0.1)]).countries
    assert_frame_equal(
        alone, project([("B", 2005, 0.3), ("A", 2005, 0.1)], {"B": 1, "A": 1}).countries.filter(country="A")
    )
    assert not alone.equals(project([("A", 2005, 0.1)], seed=1).countries)


def test_a_price_rise_that_would_make_initiation_negative_is_refused():
    with pytest.raises(InputError, match=r"price_rise: must be from 0 to 1\.42"):
        mendez.Mpower(price_rise=2)

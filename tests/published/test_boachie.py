from dataclasses import replace

import polars as pl
import pytest

from calibration.published import boachie
from calibration.published.boachie.economy import LIFE_TABLE
from calibration.published.frames import bands, printed
from calibration.published.reproductions.boachie import reproduce
from microsim.inputs.errors import InputError

ECONOMY = boachie.Economy(
    monthly_wage=3000, patient_day_cost=300, stay_days=5, gdp=1e9, health_spending=1e8, excise=1e6,
    exchange_rate=10, growth=0, discount=0, experience_premium=0,
)  # fmt: skip
TEN_YEARS_LEFT = bands([0]).with_columns(death_rate=0.1)
LABOUR = pl.DataFrame({"participation": [0.8], "unemployment": [0.25]})
AT_60 = pl.DataFrame({"age_from": [60], "age_to": [60]})


@pytest.fixture(scope="module")
def comparison():
    return reproduce().comparison


def small_country(prevalence=0.25):
    attributed = boachie.attributable_deaths(
        AT_60.with_columns(deaths=100),
        pl.DataFrame({"current": [prevalence]}),
        pl.DataFrame({"rr_current": [2]}),
    )
    return boachie.Inputs(
        attributed, pl.DataFrame({"admissions": [50], "visits": [1000]}), TEN_YEARS_LEFT, LABOUR, ECONOMY
    )


def test_tables_4_and_5_follow_from_the_printed_quantities(comparison):
    columns = printed("boachie/costs").drop("sex", "source").columns
    diseases = printed("boachie/costs_by_disease")["disease"].to_list()
    first_part = pl.col("target").str.split(":").list.first()
    rows = comparison.filter(first_part.is_in(columns + diseases))
    assert len(rows) == 3 * 9 + 10 * 5
    for target, published, model in rows.select("target", "published", "model").rows():
        # A figure such as 6 or 0.24 is printed more coarsely than 1%; ours must then round to it.
        digits = 2 if target.endswith("pct") else 0
        assert model == pytest.approx(published, rel=0.01) or round(model, digits) == published, target


@pytest.mark.parametrize(("target", "published"), [("gdp_pct", 0.97), ("cost_per_excise", 3.43)])
def test_the_headlines(comparison, target, published):
    assert comparison.filter(target=target, sex="all")["model"].item() == pytest.approx(published, rel=0.01)


def test_the_formula_and_every_sensitivity_analysis_are_near_the_paper(comparison):
    names = ["death_cost_by_formula", "life_years_lost", *printed("boachie/sensitivity")["analysis"]]
    rows = comparison.filter(pl.col("target").str.split(":").list.first().is_in(names))
    assert len(rows) == 6 + 18
    assert rows["model"].to_list() == pytest.approx(rows["published"].to_list(), rel=0.1)


def test_the_formula_on_the_who_life_table_and_ilo_labour_rates(shared_data):
    folder = shared_data / "demography"
    rows = reproduce(
        folder / "south_africa_who_life_table.csv", folder / "south_africa_labour_force_2016.csv"
    ).comparison
    cost = rows.filter(target="death_cost_by_formula", sex="all")["model"].item()
    assert cost == pytest.approx(27_500, rel=0.2)


def test_life_expectancy_matches_the_who(shared_data):
    path = shared_data / "demography" / "south_africa_who_life_table.csv"
    ours = boachie.remaining_years(LIFE_TABLE.read(path, year=2016))
    theirs = pl.read_csv(path).filter(pl.col("age_start").is_between(35, 70), year=2016)
    # Ours is for half a year past each birthday, so the two ages around one are averaged.
    rows = theirs.join(
        ours.with_columns(pl.col("remaining_years").rolling_mean(2).over("sex")),
        left_on=["sex", "age_start"],
        right_on=["sex", "age"],
    )
    assert len(rows) == 16
    assert rows["remaining_years"].to_list() == pytest.approx(rows["ex"].to_list(), abs=0.15)


@pytest.mark.parametrize(
    ("changes", "years"),
    [
        ({}, 10),
        ({"discount": 0.05, "growth": 0.01}, 10 * (1.01 / 1.05) ** 10),
        ({"discount": 0.05, "discounting": "yearly"}, sum(1.05**-n for n in range(1, 11))),
        ({"discounting": "yearly"}, 10),
        ({"horizon": "retirement"}, 4.5),
        ({"retirement_age": 60}, 0),
        ({"experience_premium": 0.01}, 10 * 1.01**5),
    ],
)
def test_lost_earnings_by_closed_form(changes, years):
    row = boachie.lifetime_earnings(AT_60, TEN_YEARS_LEFT, LABOUR, ECONOMY.changed(**changes))
    assert row["lost_earnings"].item() == pytest.approx(36_000 * 0.6 * years)


def test_costs_of_a_small_country():
    expected = {
        "attributable_deaths": 20,
        "life_years_lost": 200,
        "outpatient_cost": 200 * 100,
        "inpatient_cost": 10 * 5 * 300,
        "workdays_lost": 30,
        "illness_cost": 3000,
        "death_cost": 200 * 36_000 * 0.6,
        "cost_per_excise": 4.358,
    }
    assert boachie.costs(small_country()).select(*expected).row(0, named=True) == pytest.approx(expected)
    half_counted = replace(small_country(), economy=ECONOMY.changed(uncounted_care_share=0.5))
    assert boachie.costs(half_counted)["healthcare_cost"].item() == pytest.approx(70_000)


def test_sensitivity_of_a_small_country():
    rows = boachie.sensitivity(small_country(), earlier=small_country(1).attributed)
    healthcare = dict(rows.select("analysis", "healthcare_cost").rows())
    assert [healthcare[name] for name in ("spending", "earlier", "earlier_spending")] == pytest.approx(
        [2e7, 87_500, 5e7]
    )
    assert "output" not in healthcare


def test_nobody_smoking_costs_nothing():
    assert boachie.costs(small_country(0))["total_cost"].item() == 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"discont": 0.1}, "did you mean 'discount'"), ({"discount": 3.45}, "'discount': input should be less")],
)
def test_a_bad_economy_is_explained(changes, message):
    with pytest.raises(InputError, match=message):
        ECONOMY.changed(**changes)

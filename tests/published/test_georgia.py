import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration.published import georgia
from calibration.published.attribution import RELATIVE_RISKS
from calibration.published.frames import bands
from calibration.published.reproductions.georgia import reproduce
from microsim.inputs.errors import InputError

RATES = pl.DataFrame({"year": [2000, 2004, 2010], "asr_per_100k": [100, 50, 80]})
PREVALENCE = bands([35, 65]).with_columns(sex=pl.lit("male"), current=pl.Series([0.2, 0.1]), former=0.3)


@pytest.fixture(scope="module")
def output():
    return reproduce()


def test_attributable_shares_are_within_two_points(output):
    rows = output.comparison.filter(target="lung_attributable_pct", role="computed")
    assert dict(rows.select("sex", "model").rows()) == pytest.approx({"male": 87, "female": 70}, abs=2)


def test_every_tobacco_related_cancer_has_a_fraction(output):
    diseases = set(output.tables["attributable_fractions"]["disease"])
    others = {"ischaemic_heart", "cerebrovascular", "chronic_airway_obstruction"}
    assert diseases == {*georgia.TOBACCO_RELATED_CANCERS, *others}


def test_a_fuller_table_of_risks_gives_a_fraction_for_each_of_its_diseases(shared_data):
    path = shared_data / "epidemiology" / "rr_by_disease.csv"
    with pytest.raises(InputError, match="give ages as columns 'age_from' and 'age_to', not 'age'"):
        georgia.attributable_fractions(PREVALENCE, pl.read_csv(path))
    risks = RELATIVE_RISKS.read(path)
    fractions = georgia.attributable_fractions(PREVALENCE, risks)
    assert set(fractions["disease"]) == set(risks.filter(sex="male")["disease"])
    assert fractions["attributable_fraction"].is_between(0, 1, closed="none").all()


@given(st.integers(0, 500), st.integers(0, 500), st.floats(1, 30), st.floats(1, 30))
def test_the_fraction_is_the_share_of_deaths_that_never_smoking_would_remove(
    current, former, rr_current, rr_former
):
    deaths = (1000 - current - former) + current * rr_current + former * rr_former
    fraction = georgia.attributable_fractions(
        pl.DataFrame({"current": [current / 1000], "former": [former / 1000]}),
        pl.DataFrame({"rr_current": [rr_current], "rr_former": [rr_former]}),
    )
    assert fraction["attributable_fraction"].item() == pytest.approx(1 - 1000 / deaths, abs=1e-12)


def test_fractions_follow_the_finer_of_two_sets_of_age_bands():
    rows = georgia.attributable_fractions(PREVALENCE, georgia.paper_relative_risks()).filter(
        disease="ischaemic_heart"
    )
    assert rows.select("age_from", "age_to").rows() == [(35, 54), (55, 64), (65, 74), (75, None)]


@pytest.mark.parametrize(
    ("disease", "starts", "message"),
    [
        ("lung", [35], "prevalence table has sex 'male', all of ages 35\\+"),
        ("lung", [25, 35, 65], "all of ages 25-34"),
        ("cervix", [35, 65], "relative risks table has disease 'cervix', sex 'male'"),
    ],
)
def test_deaths_without_a_match_are_refused(disease, starts, message):
    deaths = bands(starts).with_columns(disease=pl.lit(disease), sex=pl.lit("male"), deaths=10)
    with pytest.raises(InputError, match=message):
        georgia.attributable_deaths(deaths, PREVALENCE, georgia.paper_relative_risks())


def test_standardisation_weights_ages_35_and_over():
    counts = bands([0, 35, 65]).with_columns(events=pl.Series([999, 1, 10]), population=1000)
    younger, older = 384_694, 126_386  # of the US 2000 standard million
    expected = (100 * younger + 1000 * older) / (younger + older)
    assert georgia.age_standardise(counts)["asr_per_100k"].item() == pytest.approx(expected)
    with pytest.raises(InputError, match="oldest band must be open"):
        georgia.age_standardise(counts.head(2))
    with pytest.raises(InputError, match="whole bands of the standard"):
        georgia.age_standardise(bands([35, 62]).with_columns(events=1, population=9))


def test_the_annual_change_is_linear_between_the_end_years():
    assert georgia.annual_percentage_change(RATES)["annual_change_pct"].item() == pytest.approx(-2)
    assert georgia.annual_percentage_change(RATES, 2004)["annual_change_pct"].item() == pytest.approx(10)


def test_projection_and_the_gap_to_the_goal():
    changes = georgia.annual_percentage_change(RATES)
    assert georgia.project(RATES, changes).row(-1) == pytest.approx((2020, 64, 18))
    assert georgia.project(RATES, changes, compound=True)["asr_per_100k"][-1] == pytest.approx(80 * 0.98**10)
    with pytest.raises(InputError, match="passes zero"):
        georgia.project(RATES, changes, 2070)

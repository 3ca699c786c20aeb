import numpy as np
import polars as pl
import pytest

import microsim as m
from microsim.outcomes.estimates import inverted

START, LAST = 2022, 2030


@pytest.fixture(scope="module")
def results(study_of):
    scenarios = {
        f"{sex} quit": [m.Rates(start=START, quit=0.3, relapse=0.7, target={"sex": sex})]
        for sex in ("male", "female")
    }
    return m.run(study_of(scenarios, years=(2020, LAST), agents=60_000))


@pytest.mark.parametrize("outcome", ["current_prevalence", "lung_cancer_asr"])
def test_gaps_are_those_of_the_yearly_table(results, outcome):
    gaps = {}
    for scenario in ("baseline", "male quit"):
        where = {"scenario": scenario, "year": LAST, "sex": "male"}
        groups = results.yearly.filter(pl.col("group") != "all", metric=outcome, **where).sort("value")
        rows = results.tables["equity"].filter(between="group", outcome=outcome, **where)
        assert rows["lowest", "highest"].unique().rows() == [(groups["group"][0], groups["group"][-1])]
        gaps[scenario] = np.array(
            [groups["value"][-1] - groups["value"][0], groups["value"][-1] / groups["value"][0]]
        )
    assert rows["value"].to_list() == pytest.approx(
        [*gaps["male quit"], *(gaps["male quit"] - gaps["baseline"])]
    )


def test_helping_those_who_smoke_most_narrows_the_gap(results):
    rows = results.tables["equity"].filter(between="sex", outcome="current_prevalence").drop_nulls("verdict")
    assert set(rows.filter(year=LAST, scenario="male quit")["verdict"]) == {"narrower"}
    assert set(rows.filter(year=LAST, scenario="female quit")["verdict"]) == {"wider"}
    assert set(rows.filter(year=START - 1)["verdict"]) == {"unchanged"}


def test_effects_are_the_summed_yearly_changes(results):
    where = {"scenario": "male quit", "sex": "all", "group": "all"}
    effect = dict(results.effects.filter(**where)["metric", "value"].rows())
    changes = results.tables["changes"].filter(**where)
    assert effect["attributable_deaths_averted"] == pytest.approx(
        -changes.filter(metric="attributable_deaths")["value"].sum()
    )
    assert effect["smokers_averted"] == pytest.approx(-changes.filter(metric="current_smokers")["value"][-1])
    assert effect["number_needed_to_reach"] == pytest.approx(
        effect["people_reached"] / effect["lung_cancer_deaths_averted"]
    )
    level = results.yearly.filter(**where, metric="lung_cancer_deaths", year=LAST)
    assert changes.filter(metric="lung_cancer_deaths", year=LAST)["se"].item() < level["se"].item() / 2


def test_the_number_needed_has_no_upper_end_if_the_gain_may_be_nil():
    gains = pl.DataFrame(
        {
            "metric": "n",
            "value": [0.1, 0.1, 0],
            "se": 0.01,
            "parameter_sd": 0.0,
            "lower": [0.05, -0.05, 0],
            "upper": [0.2, 0.25, 0],
        }
    )
    assert inverted(gains, "n")["value", "lower", "upper"].rows() == [
        (10, 5, 20),
        (10, 4, None),
        (None, None, None),
    ]

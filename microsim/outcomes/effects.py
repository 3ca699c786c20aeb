"""What each scenario changes: year by year, and summed over the study's years."""

import numpy as np
import polars as pl

from microsim.outcomes.estimates import Estimates, inverted, ratio, summarise

EFFECTS = {
    "life_years_gained": "Extra years lived. Deaths are only postponed, so this is the better measure",
    "deaths_averted": "Fewer deaths from all causes by the last year",
    "attributable_deaths_averted": "Fewer deaths caused by smoking",
    "lung_cancer_deaths_averted": "Fewer lung cancer deaths",
    "lung_cancer_cases_averted": "Fewer lung cancer cases",
    "cigarettes_averted": "Fewer cigarettes smoked",
    "smokers_averted": "Fewer current smokers in the last year",
    "prevalence_reduction": "Baseline's prevalence less the scenario's in the last year, as a share",
    "people_reached": "People on whom a policy ever acted",
    "life_years_per_person_reached": "Life years gained for each of them",
    "number_needed_to_reach": "People reached for each lung cancer death averted",
}
CHANGES = (
    "current_prevalence",
    "current_smokers",
    "cigarettes",
    "lung_cancer_cases",
    "lung_cancer_deaths",
    "lung_cancer_asr",
    "attributable_deaths",
    "deaths",
    "population",
)


def change(metric: np.ndarray) -> np.ndarray:
    """Each scenario less the baseline."""
    return metric[:, 1:] - metric[:, :1]


def changes_frame(estimates: Estimates) -> pl.DataFrame:
    return summarise(
        {name: change(estimates.metrics[name]) for name in CHANGES},
        scenario=estimates.scenarios[1:],
        year=estimates.years,
        sex=estimates.sexes,
        group=estimates.groups,
    )


def effects_frame(estimates: Estimates) -> pl.DataFrame:
    metrics = estimates.metrics
    averted = {
        f"{name}_averted": -change(metrics[name]).sum(axis=2)
        for name in ("deaths", "attributable_deaths", "lung_cancer_deaths", "lung_cancer_cases", "cigarettes")
    }
    life_years = change(metrics["population"]).sum(axis=2)
    reached = metrics["people_first_reached"][:, 1:].sum(axis=2)
    effects = averted | {
        "life_years_gained": life_years,
        "smokers_averted": -change(metrics["current_smokers"])[:, :, -1],
        "prevalence_reduction": -change(metrics["current_prevalence"])[:, :, -1],
        "people_reached": reached,
        "life_years_per_person_reached": ratio(life_years, reached),
        "number_needed_to_reach": ratio(averted["lung_cancer_deaths_averted"], reached),
    }
    table = summarise(
        {name: effects[name] for name in EFFECTS},
        scenario=estimates.scenarios[1:],
        sex=estimates.sexes,
        group=estimates.groups,
    )
    return inverted(table, "number_needed_to_reach")

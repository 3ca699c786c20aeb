"""What each scenario changes, summed over the study's years."""

import polars as pl

from microsim.outcomes.estimates import Estimates, summarise

EFFECTS = {
    "life_years_gained": "Extra years lived. Deaths are only postponed, so this is the better measure",
    "deaths_averted": "Fewer deaths from all causes by the last year",
    "lung_cancer_deaths_averted": "Fewer lung cancer deaths",
    "lung_cancer_cases_averted": "Fewer lung cancer cases",
    "cigarettes_averted": "Fewer cigarettes smoked",
    "people_reached": "People on whom a policy ever acted",
}


def effects_frame(estimates: Estimates) -> pl.DataFrame:
    metrics = estimates.metrics
    averted = {
        f"{name}_averted": (metrics[name][:, :1] - metrics[name][:, 1:]).sum(axis=2)
        for name in ("deaths", "lung_cancer_deaths", "lung_cancer_cases", "cigarettes")
    }
    effects = averted | {
        "life_years_gained": (metrics["population"][:, 1:] - metrics["population"][:, :1]).sum(axis=2),
        "people_reached": metrics["people_first_reached"][:, 1:].sum(axis=2),
    }
    return summarise(
        {name: effects[name] for name in EFFECTS},
        scenario=estimates.scenarios[1:],
        sex=estimates.sexes,
        group=estimates.groups,
    )

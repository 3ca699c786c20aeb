"""Lung cancer mortality from smoking prevalence (Winkler, Mangolo and Becher, BMJ Open 2015;5:e006993)."""

from calibration.published.winkler.categories import CATEGORIES, from_summary
from calibration.published.winkler.model import (
    age_standardise,
    deaths,
    fit_never_smoker_rates,
    mortality_rates,
    scale,
)
from calibration.published.winkler.paper import paper_never_smoker_rates, paper_prevalence, paper_trend
from calibration.published.winkler.survey import classify, tabulate

__all__ = [
    "CATEGORIES",
    "age_standardise",
    "classify",
    "deaths",
    "fit_never_smoker_rates",
    "from_summary",
    "mortality_rates",
    "paper_never_smoker_rates",
    "paper_prevalence",
    "paper_trend",
    "scale",
    "tabulate",
]

"""Smoking prevalence with and without MPOWER (Méndez, Alshaqeety and Warner, Tobacco Control 2013)."""

from calibration.published.mendez.countries import Inputs, country_rates, paper_inputs, un_adults
from calibration.published.mendez.equation import fit_cessation, prevalence
from calibration.published.mendez.policy import Mpower
from calibration.published.mendez.projection import Projection, project

__all__ = [
    "Inputs",
    "Mpower",
    "Projection",
    "country_rates",
    "fit_cessation",
    "paper_inputs",
    "prevalence",
    "project",
    "un_adults",
]

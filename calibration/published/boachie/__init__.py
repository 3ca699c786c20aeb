"""Boachie, Rossouw and Ross: "The economic cost of smoking in South Africa, 2016"."""

from calibration.published.attribution import attributable_deaths, attributable_totals
from calibration.published.boachie.costing import Inputs, by_disease, costs, sensitivity, with_totals
from calibration.published.boachie.economy import Economy, lifetime_earnings, remaining_years

__all__ = [
    "Economy",
    "Inputs",
    "attributable_deaths",
    "attributable_totals",
    "by_disease",
    "costs",
    "lifetime_earnings",
    "remaining_years",
    "sensitivity",
    "with_totals",
]

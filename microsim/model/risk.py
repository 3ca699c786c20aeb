"""Lung cancer risk models: how smoking adds to a never-smoker's yearly rate of onset."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from microsim.model.parameters import Stratum
from microsim.model.rates import Floats

Curve = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Risk:
    """Excess rate = damage × age(age) × after_quitting(years since quitting).

    Each year of smoking adds dose(cigarettes a day) × that year's rise in duration(years smoked) to
    the damage, so at a steady dose the damage is dose × duration. `dose` and `duration` must not
    fall. `after_quitting` must not rise or exceed 1; it is read up to 15 years and then holds.
    """

    dose: Curve
    duration: Curve
    age: Curve = np.ones_like
    after_quitting: Curve = np.ones_like


RiskModel = Callable[[Stratum], Risk]


def doll_peto(parameters: Stratum) -> Risk:
    """Doll and Peto 1978: 0.273e-12 × (cigarettes a day + 6)² × (age − 22.5)^4.5, less its value at no dose.

    Their smokers began at about 19, so age − 22.5 is years smoked − 3.5. Other powers pivot about 20 a
    day for 40 years. The excess stops growing when a smoker quits.
    """
    dose_power, duration_power = (
        parameters["lung_cancer_dose_power"],
        parameters["lung_cancer_duration_power"],
    )
    excess_at_pivot = 0.273e-12 * (26**2 - 6**2) * 36.5**4.5

    def dose(cigarettes_per_day: Floats) -> Floats:
        # The formula was fitted up to 40 a day; beyond that we follow its tangent.
        fitted = np.minimum(cigarettes_per_day, 40)
        beyond = dose_power * 46 ** (dose_power - 1) * (cigarettes_per_day - fitted)
        return ((fitted + 6) ** dose_power + beyond - 6**dose_power) / (26**dose_power - 6**dose_power)

    def duration(years_smoked: Floats) -> Floats:
        return excess_at_pivot * (np.maximum(years_smoked - 3.5, 0) / 36.5) ** duration_power

    return Risk(dose, duration)


RISK_MODELS: dict[str, RiskModel] = {"doll-peto": doll_peto}

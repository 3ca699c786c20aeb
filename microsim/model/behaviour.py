"""Yearly rates of starting and quitting, and smokers' mean dose, by cohort and age."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from microsim.inputs.demography import MAX_AGE
from microsim.model.parameters import Stratum
from microsim.model.rates import Floats, to_rate

AGES = np.arange(MAX_AGE + 1)
FIRST_START_AGE, LAST_START_AGE = 8, 44


class Behaviour(NamedTuple):
    """Arrays of [cohort, age]."""

    initiation: Floats
    cessation: Floats
    dose: Floats


def behaviour(parameters: Stratum, birth_years: np.ndarray) -> Behaviour:
    years = birth_years[:, None] + AGES
    return Behaviour(
        initiation=_cohort_initiation(parameters, birth_years) * parameters.curve("initiation_trend", years),
        cessation=parameters.curve("cessation", years) * parameters.curve("cessation_by_age", AGES),
        dose=parameters["cigarettes_per_day"]
        * parameters.curve("dose_by_age", AGES)
        * parameters.curve("dose_trend", years),
    )


def _cohort_initiation(parameters: Stratum, birth_years: np.ndarray) -> Floats:
    """The rates under which `ever_smoking` of a cohort start, at log-normal ages."""
    origin, spread = FIRST_START_AGE - 1, parameters["start_age_spread"]
    log_median = np.log(parameters.curve("start_age_mean", birth_years) - origin) - spread**2 / 2
    edges = np.arange(FIRST_START_AGE, LAST_START_AGE + 2) - 0.5
    by_edge = ndtr((np.log(edges - origin) - log_median[:, None]) / spread)
    by_edge = (by_edge - by_edge[:, :1]) / (by_edge[:, -1:] - by_edge[:, :1])
    started = parameters.curve("ever_smoking", birth_years)[:, None] * by_edge
    rates = np.zeros((len(birth_years), len(AGES)))
    rates[:, FIRST_START_AGE : LAST_START_AGE + 1] = np.diff(to_rate(started))
    return rates

"""The one place where agents become people."""

import numpy as np

from microsim.engine import tallies as t
from microsim.engine.cohorts import Cohorts
from microsim.engine.compiled import entry
from microsim.inputs.demography import MAX_AGE

EXPOSURES, MEASURES = len(t.EXPOSURES), len(t.MEASURES)
_ROW = EXPOSURES * MEASURES


def add_weighted(
    counts: np.ndarray, cohorts: Cohorts, cohort: int, first_year: int, tallies: np.ndarray
) -> None:
    """Move one cell's `counts` ([scenario, year, batch × exposure, measure]) into `tallies`, as people.

    Batches may differ in size, so each gets an equal part of the cell's total plus its own
    departure from expectation, scaled so that the spread of the batches estimates the total's error.
    """
    born, agents, batches = int(cohorts.birth_year[cohort]), int(cohorts.agents[cohort]), tallies.shape[3]
    share = [
        (agents // batches + ((batch - born) % batches < agents % batches)) / agents
        for batch in range(batches)
    ]
    scale = ((batches - 1) / batches / (1 - sum(part**2 for part in share))) ** 0.5 if batches > 1 else 0.0
    common = 1 / batches - scale * np.array(share)
    weight, background = cohorts.weight[cohort], cohorts.never_smoker_lung_cancer_deaths[cohort]
    for scenario in range(len(counts)):
        source = counts[scenario].reshape(-1, batches, _ROW)
        target = tallies[scenario].reshape(-1, t.BANDS, batches, _ROW)
        _move(source, target, first_year - born, weight, background, common, scale, np.empty((2, _ROW)))


@entry
def _move(
    counts: np.ndarray,
    tallies: np.ndarray,
    first_age: int,
    weight: np.ndarray,
    background: np.ndarray,
    common: np.ndarray,
    scale: float,
    scratch: np.ndarray,
) -> None:
    total, people = scratch[0], scratch[1]
    for year in range(max(-first_age, 0), min(MAX_AGE + 1 - first_age, len(counts))):
        age = first_age + year
        source, target = counts[year], tallies[year, min(age // 5, t.BANDS - 1)]
        used = MEASURES  # children fill only the first exposure
        for start in range(0, _ROW, MEASURES):
            lived = 0
            for batch in range(len(common)):
                lived += source[batch, start + t.PERSON_YEARS]
                source[batch, start + t.BACKGROUND_LUNG_DEATHS] = source[batch, start + t.PERSON_YEARS]
            used = start + MEASURES if lived else used
            for measure in range(MEASURES):
                total[start + measure], people[start + measure] = 0, weight[age] * t.UNIT[measure]
            people[start + t.BACKGROUND_LUNG_DEATHS] *= background[age]
        for batch in range(len(common)):
            for i in range(used):
                total[i] += source[batch, i]
        for batch in range(len(common)):
            share = common[batch]
            for i in range(used):
                target[batch, i] += people[i] * (share * total[i] + scale * source[batch, i])
                source[batch, i] = 0

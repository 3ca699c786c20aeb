"""The one place where agents become people."""

import numpy as np
from numba import njit

from microsim.engine import tallies as t
from microsim.engine.cohorts import Cohorts
from microsim.inputs.demography import MAX_AGE

EXPOSURES, MEASURES = len(t.EXPOSURES), len(t.MEASURES)


@njit(cache=True, nogil=True, error_model="numpy")
def add_weighted(
    counts: np.ndarray, cohorts: Cohorts, cohort: int, first_year: int, tallies: np.ndarray
) -> None:
    """Move one cell's `counts` ([scenario, year, batch × exposure, measure]) into `tallies`, as people.

    Batches may differ in size, so each gets an equal part of the cell's total plus its own
    departure from expectation, scaled so that the spread of the batches estimates the total's error.
    """
    born, agents, batches = cohorts.birth_year[cohort], cohorts.agents[cohort], tallies.shape[3]
    share, total, people = np.empty(batches), np.empty(MEASURES), np.empty(MEASURES)
    overlap = 0.0
    for batch in range(batches):
        share[batch] = (agents // batches + ((batch - born) % batches < agents % batches)) / agents
        overlap += share[batch] ** 2
    scale = np.sqrt((batches - 1) / batches / (1 - overlap)) if batches > 1 else 0.0
    for scenario in range(counts.shape[0]):
        for year in range(max(born - first_year, 0), min(born + MAX_AGE + 1 - first_year, counts.shape[1])):
            age = first_year + year - born
            source, target = counts[scenario, year], tallies[scenario, year, min(age // 5, t.BANDS - 1)]
            for measure in range(MEASURES):
                people[measure] = cohorts.weight[cohort, age] * t.UNIT[measure]
            people[t.BACKGROUND_LUNG_DEATHS] *= cohorts.never_smoker_lung_cancer_deaths[cohort, age]
            for exposure in range(EXPOSURES):
                total[:] = 0
                for row in range(exposure, batches * EXPOSURES, EXPOSURES):
                    source[row, t.BACKGROUND_LUNG_DEATHS] = source[row, t.PERSON_YEARS]
                    for measure in range(MEASURES):
                        total[measure] += source[row, measure]
                if exposure > 0 and total[t.PERSON_YEARS] == 0:
                    continue
                for batch in range(batches):
                    row, common = batch * EXPOSURES + exposure, 1 / batches - scale * share[batch]
                    for measure in range(MEASURES):
                        own = common * total[measure] + scale * source[row, measure]
                        target[batch, exposure, measure] += people[measure] * own
                        source[row, measure] = 0

"""What the engines count each year, and in which categories.

Counts within a cell are whole numbers of a small unit, so no order of adding changes them.
"""

import numpy as np

from microsim.inputs.standards import BAND_STARTS

BATCHES = 16  # independent subsamples of each cell; their spread is the Monte Carlo error
BANDS = len(BAND_STARTS)

DOSE_EDGES = (1, 10, 20)
# (status, dose or time since quitting)
EXPOSURES = (
    ("never", "none"),
    ("current", "non-daily"),
    ("current", "1-9"),
    ("current", "10-19"),
    ("current", "20+"),
    ("former", "quit under 5 years"),
    ("former", "quit 5+ years"),
)
FIRST_SMOKING, RECENT_QUITTER = 1, 5

FINE = 2**30  # units in one expected event
PER_CIGARETTE = 2**12

# Changes of status and a policy's reach and cost have no exposure of their own: they go under the first.
_UNITS = {
    "person_years": 2,  # those who die live half the year
    "cigarettes_per_day": 2 * PER_CIGARETTE,
    "expected_cases": FINE,
    "expected_lung_deaths": FINE,
    "starts": 1,
    "quits": 1,
    "relapses": 1,
    "cases": 1,
    "lung_deaths": 1,
    "deaths": 1,
    "excess_other_deaths": FINE,
    "reached": 1,
    "newly_reached": 1,
    "spending": 100,
    "background_lung_deaths": 2,  # person-years × a never-smoker's rate, filled in with the weights
}
MEASURES = tuple(_UNITS)
UNIT = 1 / np.array(list(_UNITS.values()))
(
    PERSON_YEARS,
    CIGARETTES,
    EXPECTED_CASES,
    EXPECTED_LUNG_DEATHS,
    STARTS,
    QUITS,
    RELAPSES,
    CASES,
    LUNG_DEATHS,
    DEATHS,
    EXCESS_OTHER_DEATHS,
    REACHED,
    NEWLY_REACHED,
    SPENDING,
    BACKGROUND_LUNG_DEATHS,
) = range(len(MEASURES))


def empty_tallies(scenarios: int, years: tuple[int, int], batches: int) -> np.ndarray:
    """People by [scenario, year, age band, batch, exposure, measure]; the batches sum to the estimate."""
    return np.zeros((scenarios, years[1] - years[0] + 1, BANDS, batches, len(EXPOSURES), len(MEASURES)))

"""The table by age band, smoking status and dose."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from microsim.engine import tallies as t
from microsim.inputs.standards import BAND_STARTS

AGE_BANDS = [f"{start}-{start + 4}" for start in BAND_STARTS[:-1]] + [f"{BAND_STARTS[-1]}+"]
_METRICS = {
    "population": t.PERSON_YEARS,
    "deaths": t.DEATHS,
    "cigarettes": t.CIGARETTES,
    "lung_cancer_cases": t.EXPECTED_CASES,
    "lung_cancer_deaths": t.EXPECTED_LUNG_DEATHS,
    "attributable_other_deaths": t.EXCESS_OTHER_DEATHS,
}


def detail_frame(
    tallies: np.ndarray, scenarios: Sequence[str], first_year: int, sex: str, group: str
) -> pl.DataFrame:
    """One sex and group. A combination that no agent falls in has no rows."""
    scenario, year, band, exposure = np.nonzero(tallies[..., t.PERSON_YEARS].any(axis=3))
    batches = tallies[scenario, year, band, :, exposure][..., list(_METRICS.values())]
    batches *= [365.25 if name == "cigarettes" else 1 for name in _METRICS]

    def labels(names: Sequence[str], positions: np.ndarray) -> pl.Series:
        return pl.Series(names, dtype=pl.String).gather(positions.repeat(len(_METRICS)))

    statuses, doses = zip(*t.EXPOSURES, strict=True)
    return pl.DataFrame(
        {
            "scenario": labels(scenarios, scenario),
            "year": (first_year + year).repeat(len(_METRICS)),
            "sex": sex,
            "group": group,
            "age_band": labels(AGE_BANDS, band),
            "status": labels(statuses, exposure),
            "dose": labels(doses, exposure),
            "metric": pl.Series(list(_METRICS)).gather(np.tile(np.arange(len(_METRICS)), len(year))),
            "value": batches.sum(axis=1).ravel(),
            "se": np.sqrt(t.BATCHES) * batches.std(axis=1, ddof=1).ravel(),
        }
    )

"""The tables that a run derives from its estimates."""

import polars as pl

from microsim.model.study import Study
from microsim.outcomes.effects import effects_frame
from microsim.outcomes.estimates import Estimates, summarise


def summary_tables(study: Study, estimates: Estimates) -> dict[str, pl.DataFrame]:
    return {
        "yearly": summarise(
            estimates.metrics,
            scenario=estimates.scenarios,
            year=estimates.years,
            sex=estimates.sexes,
            group=estimates.groups,
        ),
        "effects": effects_frame(estimates),
    }

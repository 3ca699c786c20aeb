"""Gaps between groups and between the sexes, and whether a scenario narrows them."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from microsim.model.study import BASELINE
from microsim.outcomes.estimates import Estimates, ratio, summarise

OUTCOMES = ("current_prevalence", "lung_cancer_asr")
GAPS = {
    "absolute_gap": "The highest less the lowest",
    "relative_gap": "The highest divided by the lowest",
    "absolute_gap_change": "The scenario's absolute gap less the baseline's",
    "relative_gap_change": "The scenario's relative gap less the baseline's",
}


def equity_frame(estimates: Estimates) -> pl.DataFrame:
    """Between the groups of each sex, if the place has groups, and between the sexes."""
    parts = []
    for outcome in OUTCOMES:
        values = estimates.metrics[outcome]
        labelled = [("sex", ["all"], estimates.sexes[:-1], values[:, :, :, None, :-1, -1])]
        if len(estimates.groups) > 1:
            labelled.insert(0, ("group", list(estimates.sexes), estimates.groups[:-1], values[..., :-1]))
        parts += [
            _gaps(estimates, sexes, names, compared).select(
                "scenario",
                "year",
                "sex",
                pl.lit(between).alias("between"),
                pl.lit(outcome).alias("outcome"),
                pl.exclude("scenario", "year", "sex"),
            )
            for between, sexes, names, compared in labelled
        ]
    is_change = pl.col("metric").str.ends_with("_change")
    verdict = (
        pl.when(pl.col("upper") < 0)
        .then(pl.lit("narrower"))
        .when(pl.col("lower") > 0)
        .then(pl.lit("wider"))
        .when(pl.col("lower") == 0, pl.col("upper") == 0)
        .then(pl.lit("unchanged"))
        .otherwise(pl.lit("unclear"))
    )
    return (
        pl.concat(parts)
        .filter(~(is_change & (pl.col("scenario") == BASELINE)))
        .with_columns(verdict=pl.when(is_change).then(verdict))
    )


def _gaps(estimates: Estimates, sexes: list[str], names: Sequence[str], values: np.ndarray) -> pl.DataFrame:
    """`values` is [replicate, scenario, year, sex, those compared]. The estimate picks the two ends."""
    ends = values[:1].argmax(axis=-1, keepdims=True), values[:1].argmin(axis=-1, keepdims=True)
    highest, lowest = (np.take_along_axis(values, end, axis=-1)[..., 0] for end in ends)
    gaps = {"absolute_gap": highest - lowest, "relative_gap": ratio(highest, lowest)}
    gaps |= {f"{name}_change": gap - gap[:, :1] for name, gap in gaps.items()}
    table = summarise(gaps, scenario=estimates.scenarios, year=estimates.years, sex=sexes)
    for position, (column, end) in enumerate(zip(("highest", "lowest"), ends, strict=True), start=3):
        table.insert_column(position, pl.Series(column, names).gather(end.ravel().repeat(len(gaps))))
    return table

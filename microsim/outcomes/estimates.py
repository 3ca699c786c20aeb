"""Estimates that carry their uncertainty through any arithmetic.

Every metric is an array whose first axis is its replicates: the estimate, then the estimate with
each batch of agents left out (a jackknife, for Monte Carlo error), then one for each parameter draw.
Compute a difference or a ratio on the whole array, and its interval is paired.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import stdtrit

from microsim.engine.tallies import BATCHES

Metrics = Mapping[str, np.ndarray]
_T_QUANTILE = stdtrit(BATCHES - 1, 0.975)


@dataclass(frozen=True)
class Estimates:
    """Yearly metrics as arrays of [replicate, scenario, year, sex, group]. The baseline is first."""

    metrics: Metrics
    scenarios: Sequence[str]
    years: Sequence[int]
    sexes: Sequence[str]  # ends with "all"
    groups: Sequence[str]  # likewise


def replicates(batches: np.ndarray) -> np.ndarray:
    """From additive parts on the first axis to their total, followed by the totals that leave one out."""
    total, count = batches.sum(axis=0, keepdims=True), len(batches)
    return total if count == 1 else np.concatenate([total, (total - batches) * (count / (count - 1))])


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """NaN, which tables show as empty, where the denominator is nil."""
    empty = np.full(np.broadcast_shapes(numerator.shape, denominator.shape), np.nan)
    return np.divide(numerator, denominator, out=empty, where=np.abs(denominator) > 1e-9)


def summarise(metrics: Metrics, **labels: Sequence[str] | Sequence[int]) -> pl.DataFrame:
    """A tidy table, with `labels` naming the axes after the replicates.

    `se` is Monte Carlo error and `parameter_sd` the spread over draws; the 95% interval holds both.
    """
    values = np.stack(list(metrics.values()), axis=-1)
    values = values.reshape(len(values), -1)
    value, left_out, draws = values[0], values[1 : BATCHES + 1], values[BATCHES + 1 :]
    se = np.sqrt(BATCHES - 1) * (left_out - value).std(axis=0)
    below = above = parameter_sd = np.zeros_like(value)
    if len(draws):
        low, high = np.quantile(draws, [0.025, 0.975], axis=0)
        below, above, parameter_sd = (
            np.maximum(value - low, 0),
            np.maximum(high - value, 0),
            draws.std(axis=0, ddof=1),
        )
    numbers = pl.DataFrame(
        {
            "value": value + 0.0,  # no negative zero
            "se": se,
            "parameter_sd": parameter_sd if len(draws) else np.full_like(value, np.nan),
            "lower": value - np.hypot(below, _T_QUANTILE * se),
            "upper": value + np.hypot(above, _T_QUANTILE * se),
        },
        nan_to_null=True,
    )
    return grid(**labels, metric=list(metrics)).hstack(numbers)


def inverted(table: pl.DataFrame, metric: str) -> pl.DataFrame:
    """Turn one metric's rows from a gain per person into people per gain, as for a number needed to treat.

    The interval's ends swap. Where the gain is nil or may be, the value or the upper end is empty.
    """
    value = pl.col("value")
    turned = {
        name: pl.when(pl.col(source) > 0, value > 0).then(1 / pl.col(source))
        for name, source in {"value": "value", "lower": "upper", "upper": "lower"}.items()
    } | {name: pl.when(value > 0).then(pl.col(name) / value**2) for name in ("se", "parameter_sd")}
    return table.with_columns(
        pl.when(metric=metric).then(new).otherwise(name).alias(name) for name, new in turned.items()
    )


def grid(**labels: Sequence[str] | Sequence[int]) -> pl.DataFrame:
    """Every combination of the labels, the last changing fastest. Years and ranges are numbers."""
    positions = np.indices([len(values) for values in labels.values()]).reshape(len(labels), -1)
    columns = (
        pl.Series(name, list(values), pl.Int64 if name == "year" or isinstance(values, range) else pl.String)
        for name, values in labels.items()
    )
    return pl.DataFrame(column.gather(position) for column, position in zip(columns, positions, strict=True))

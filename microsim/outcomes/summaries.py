"""The tables that a run derives from its estimates."""

import warnings
from collections.abc import Iterator
from typing import Any

import polars as pl

from microsim.model.evidence import Uncertain
from microsim.model.study import Study
from microsim.outcomes.effects import changes_frame, effects_frame
from microsim.outcomes.equity import equity_frame
from microsim.outcomes.estimates import Estimates, summarise
from microsim.outcomes.metrics import METRICS
from microsim.outcomes.money import money_frames
from microsim.outcomes.stored_fit import fit_frames

_EVIDENCE_SCHEMA = pl.Schema(
    {"scenario": pl.String(), "policy": pl.Int64(), "type": pl.String(), "key": pl.String()}
    | dict.fromkeys(("value", "lower", "upper"), pl.Float64())
    | dict.fromkeys(("kind", "interval_kind", "source"), pl.String())
)


def summary_tables(study: Study, estimates: Estimates) -> dict[str, pl.DataFrame]:
    effects = effects_frame(estimates)
    for name in effects.filter(sex="all", group="all", metric="people_reached", value=0)["scenario"]:
        if study.policies[name]:
            warnings.warn(
                f"scenario {name!r} reached no agent, so it equals the baseline; check its target",
                stacklevel=2,
            )
    return {
        "yearly": summarise(
            {name: estimates.metrics[name] for name in METRICS},
            scenario=estimates.scenarios,
            year=estimates.years,
            sex=estimates.sexes,
            group=estimates.groups,
        ),
        "effects": effects,
        "changes": changes_frame(estimates),
        "equity": equity_frame(estimates),
        **money_frames(study, estimates),
        "evidence": evidence_frame(study),
        **fit_frames(study.place),
    }


def evidence_frame(study: Study) -> pl.DataFrame:
    """Each policy's effect sizes, with their intervals and sources. The study's own are of kind `given`."""
    rows = [
        (scenario, position, policy.name, *row)
        for scenario, policies in study.policies.items()
        for position, policy in enumerate(policies, start=1)
        for row in _numbers(policy)
    ]
    return pl.DataFrame(rows, _EVIDENCE_SCHEMA, orient="row")


def _numbers(settings: Uncertain, prefix: str = "") -> Iterator[tuple[Any, ...]]:
    evidence, intervals = settings.evidence(), settings.intervals()
    for name, value in settings:
        found = evidence.get(name) if settings.is_default(name) else None
        given = isinstance(value, float) and not settings.is_default(name)
        if found or given or name in intervals:
            interval_kind = found.interval_kind if found and name not in settings.uncertainty else "given"
            yield (
                prefix + name,
                value if isinstance(value, int | float) else None,
                *intervals.get(name, (None, None)),
                found.kind if found else "given",
                interval_kind if name in intervals else None,
                found.source if found else "The study",
            )
    for name, rows in settings.tables():
        for position, row in enumerate(rows, start=1):
            yield from _numbers(row, f"{name}[{position}].")

"""Gathering the outcomes of a study's pieces into estimates."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np
import polars as pl

from microsim.engine.pieces import Outcome, Piece
from microsim.inputs.demography import SEXES
from microsim.model.study import BASELINE, Study
from microsim.outcomes.detail import detail_frame
from microsim.outcomes.estimates import Estimates, replicates
from microsim.outcomes.metrics import additive_totals, yearly_metrics

Finished = Iterable[tuple[Piece, Outcome]]


@dataclass
class Collector:
    """Takes pieces in the order of `cut`, and holds the tallies of only one sex and group at a time."""

    study: Study
    keep_people: Callable[[pl.DataFrame], None]
    details: list[pl.DataFrame] = field(default_factory=list)
    years_lived: int = 0

    def collect(self, finished: Finished) -> Estimates:
        draws = [
            _joined(self._scenario_sets(of_draw), axis=1)
            for _, of_draw in groupby(finished, lambda done: done[0].draw)
        ]
        first, last = self.study.years
        groups = [*self.study.place.groups, "all"] if len(self.study.place.groups) > 1 else ["all"]
        return Estimates(
            _joined(draws, axis=0), list(self.study.policies), range(first, last + 1), [*SEXES, "all"], groups
        )

    def _scenario_sets(self, finished: Finished) -> Iterator[dict[str, np.ndarray]]:
        for number, (names, of_set) in enumerate(
            groupby(finished, lambda done: list(done[0].study.policies))
        ):
            new = slice(0 if number == 0 else names.index(BASELINE) + 1, None)  # the baseline counts once
            strata = [
                self._stratum(of_stratum, names, new)
                for _, of_stratum in groupby(of_set, lambda done: (done[0].sex, done[0].group))
            ]
            yield yearly_metrics(
                {name: _with_totals([stratum[name] for stratum in strata]) for name in strata[0]}
            )

    def _stratum(self, finished: Finished, names: list[str], new: slice) -> dict[str, np.ndarray]:
        tallies = None
        for done in finished:
            piece, outcome = done
            tallies = outcome.tallies if tallies is None else np.add(tallies, outcome.tallies, out=tallies)
            self.years_lived += int(outcome.years_lived[new].sum())
            for name, people in zip(names[new], outcome.people[new], strict=False):
                self.keep_people(people.select(pl.lit(name).alias("scenario"), pl.all()))
        assert tallies is not None
        if piece.draw is None:
            self.details.append(
                detail_frame(tallies[new], names[new], self.study.years[0], piece.sex, piece.group)
            )
        totals = additive_totals(tallies, piece.study, piece.sex)
        return {name: replicates(total[:, new]) for name, total in totals.items()}


def _with_totals(strata: list[np.ndarray]) -> np.ndarray:
    """Insert sex and group axes after the year, each ending with its total."""
    groups = len(strata) // len(SEXES)
    by_sex = [strata[sex * groups : (sex + 1) * groups] for sex in range(len(SEXES))]
    table = np.stack(
        [np.stack([*parts, sum(parts)] if groups > 1 else parts, axis=3) for parts in by_sex], axis=3
    )
    return np.concatenate([table, table.sum(axis=3, keepdims=True)], axis=3)


def _joined(parts: Iterable[dict[str, np.ndarray]], axis: int) -> dict[str, np.ndarray]:
    parts = list(parts)
    return {name: np.concatenate([part[name] for part in parts], axis=axis) for name in parts[0]}

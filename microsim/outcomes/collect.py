"""Gathering the outcomes of a study's pieces into estimates."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np
import polars as pl

from microsim.engine.parcels import Job, Parcel, occupied
from microsim.engine.pieces import Piece
from microsim.engine.tallies import empty_tallies
from microsim.inputs.demography import SEXES
from microsim.model.study import Study
from microsim.outcomes.detail import detail_frame
from microsim.outcomes.estimates import Estimates, replicates
from microsim.outcomes.journal import Entry, Journal
from microsim.outcomes.metrics import additive_totals, yearly_metrics

Progress = Callable[[int, int], None]  # agents done, agents in all


@dataclass
class Collector:
    """Takes pieces in the order of `cut`, and holds the tallies of only one sex and group at a time."""

    study: Study
    pieces: list[Piece]
    journal: Journal | None = None
    progress: Progress | None = None
    details: list[pl.DataFrame] = field(default_factory=list)
    people: list[str] = field(default_factory=list)  # files in the journal's folder
    years_lived: int = 0
    resumed: int = 0  # pieces taken from the journal

    def __post_init__(self) -> None:
        first_set = list(self.pieces[0].study.policies)
        self._jobs = [
            Job(number, piece, first_new=int(list(piece.study.policies) != first_set))
            for number, piece in enumerate(self.pieces)
        ]
        self._agents = np.cumsum([0, *(piece.agents.sum() for piece in self.pieces)]).tolist()

    def collect(self, run: Callable[[list[Job]], Generator[Parcel]]) -> Estimates:
        with closing(self._entries(run)) as entries:
            draws = [
                _joined(self._scenario_sets(of_draw), axis=1)
                for _, of_draw in groupby(entries, lambda entry: self.pieces[entry.first].draw)
            ]
        first, last = self.study.years
        groups = [*self.study.place.groups, "all"] if len(self.study.place.groups) > 1 else ["all"]
        return Estimates(
            _joined(draws, axis=0), list(self.study.policies), range(first, last + 1), [*SEXES, "all"], groups
        )

    def _scenario_sets(self, entries: Iterable[Entry]) -> Iterator[dict[str, np.ndarray]]:
        for _, of_set in groupby(entries, lambda entry: list(self.pieces[entry.first].study.policies)):
            strata = []
            for entry in of_set:
                self.years_lived += entry.years_lived
                self.people += entry.people
                self.details += [] if entry.detail is None else [entry.detail]
                strata.append({name: replicates(total) for name, total in entry.arrays.items()})
            yield yearly_metrics(
                {name: _with_totals([stratum[name] for stratum in strata]) for name in strata[0]}
            )

    def _entries(self, run: Callable[[list[Job]], Generator[Parcel]]) -> Generator[Entry]:
        """One for each sex and group of each set of scenarios in each draw."""
        for saved in self.journal.finished() if self.journal else ():
            self.resumed = saved.end
            yield saved
        entry = self.journal.under_way(self.resumed) if self.journal else None
        self.resumed = entry.end if entry else self.resumed
        if self.resumed:
            self._report(self.resumed)
        jobs = self._jobs[self.resumed :]
        with closing(run(jobs)) as parcels:
            for job, parcel in zip(jobs, parcels, strict=True):
                entry = self._added(entry, job, parcel)
                following = self.pieces[job.number + 1 : job.number + 2]
                finished = [(piece.sex, piece.group) for piece in following] != [
                    (job.piece.sex, job.piece.group)
                ]
                if finished:
                    entry = _summed(entry, job)
                if self.journal:
                    self.journal.note(entry, finished)
                self._report(job.number + 1)
                if finished:
                    yield entry
                    entry = None

    def _added(self, entry: Entry | None, job: Job, parcel: Parcel) -> Entry:
        for name, contents in parcel.people.items():
            if contents and self.journal:
                (self.journal.folder / name).write_bytes(contents)
        mask, (scenarios, _, *rest) = occupied(job.piece), parcel.tallies.shape
        if entry is None and mask.all():
            tallies = parcel.tallies.reshape(scenarios, *mask.shape, *rest)
        else:
            tallies = (
                entry.arrays["tallies"] if entry else empty_tallies(scenarios, self.study.years, rest[0])
            )
            tallies[:, mask] += parcel.tallies
        before = entry or Entry(job.number, job.number, {}, 0, [])
        years_lived, people = before.years_lived + parcel.years_lived, before.people + sorted(parcel.people)
        return Entry(before.first, job.number + 1, {"tallies": tallies}, years_lived, people)

    def _report(self, done: int) -> None:
        if self.progress:
            self.progress(self._agents[done], self._agents[-1])


def _summed(entry: Entry, job: Job) -> Entry:
    piece, tallies, new = job.piece, entry.arrays["tallies"], slice(job.first_new, None)
    names, detail = list(piece.study.policies)[new], None
    if piece.draw is None:
        detail = detail_frame(tallies[new], names, piece.study.years[0], piece.sex, piece.group)
    # One layout, whether saved or not, as the order of a sum follows the layout.
    totals = additive_totals(tallies, piece.study, piece.sex)
    arrays = {name: np.ascontiguousarray(total[:, new]) for name, total in totals.items()}
    return entry._replace(arrays=arrays, detail=detail)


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

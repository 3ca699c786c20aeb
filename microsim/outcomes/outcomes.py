"""Everything that a run found, as tables."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from importlib.metadata import version
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

import polars as pl

from microsim.engine.cohorts import allocate
from microsim.engine.pieces import Engine, Outcome, Piece, cut
from microsim.engine.runner import run_pieces
from microsim.inputs.errors import InputError
from microsim.inputs.shipped import DATA
from microsim.model.place_folder import parameter_table
from microsim.model.study import Study
from microsim.outcomes.collect import Collector
from microsim.outcomes.summaries import summary_tables

RUN_FORMAT = 1
Progress = Callable[[int, int], None]  # agents done, agents in all


@dataclass(frozen=True)
class Outcomes:
    tables: dict[str, pl.DataFrame] = field(repr=False)
    info: dict[str, Any] = field(repr=False)  # run.json
    people_files: tuple[Path, ...] = field(default=(), repr=False)
    _scratch: TemporaryDirectory[str] | None = field(default=None, repr=False)  # keeps those files alive

    @classmethod
    def simulate(
        cls,
        study: Study,
        *,
        engine: Engine = "fast",
        workers: int | None = None,
        people: bool = False,
        progress: Progress | None = None,
    ) -> Self:
        scratch = TemporaryDirectory(prefix="microsim-") if people else None
        files: list[Path] = []
        numbers = count()

        def keep_people(frame: pl.DataFrame) -> None:
            assert scratch is not None
            files.append(Path(scratch.name) / f"{next(numbers)}.parquet")
            frame.write_parquet(files[-1])

        pieces = list(cut(study, engine, people))
        collector = Collector(study, keep_people)
        estimates = collector.collect(_reporting(run_pieces(pieces, workers), pieces, progress))
        tables = summary_tables(study, estimates) | {
            "detail": pl.concat(collector.details),
            "parameters": parameter_table(study.place.parameters),
        }
        return cls(tables, _info(study, engine, collector.years_lived), tuple(files), scratch)

    @property
    def yearly(self) -> pl.DataFrame:
        """Each metric by scenario, year, sex and group."""
        return self.tables["yearly"]

    @property
    def effects(self) -> pl.DataFrame:
        """Each scenario's totals against the baseline."""
        return self.tables["effects"]

    @property
    def detail(self) -> pl.DataFrame:
        """Counts by age band, smoking status and dose too."""
        return self.tables["detail"]

    @property
    def people(self) -> pl.DataFrame:
        """A row for each agent and scenario."""
        if not self.people_files:
            raise InputError("this run kept no people; run it with people=True, or --people")
        return pl.read_parquet(list(self.people_files), glob=False)


def _reporting(
    finished: Iterator[tuple[Piece, Outcome]], pieces: list[Piece], progress: Progress | None
) -> Iterator[tuple[Piece, Outcome]]:
    done, total = 0, sum(int(piece.agents.sum()) for piece in pieces)
    for piece, outcome in finished:
        done += int(piece.agents.sum())
        if progress:
            progress(done, total)
        yield piece, outcome


def _info(study: Study, engine: Engine, years_lived: int) -> dict[str, Any]:
    place = study.place
    inputs = [
        *sorted(path for path in place.folder.iterdir() if path.is_file()),
        DATA / "un" / "demography.parquet",
    ]
    return {
        "format": RUN_FORMAT,
        "package_version": version("smoking-microsim"),
        "study": study.resolved(),
        "seed": study.seed,
        "engine": engine,
        "agents": int(allocate(study).sum()),
        "person_years": years_lived,
        "place": {
            "name": place.name,
            "title": place.title,
            "groups": list(place.groups),
            "risk_model": getattr(place.risk_model, "__name__", repr(place.risk_model)),
            "posterior_draws": len(place.draws),
            "notes": list(place.notes),
        },
        "input_hashes": {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in inputs},
    }

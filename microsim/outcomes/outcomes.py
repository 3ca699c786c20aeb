"""Everything that a run found, as tables."""

import hashlib
import logging
from collections.abc import Generator
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

import polars as pl

from microsim.engine.cluster import on_cluster
from microsim.engine.cohorts import allocate
from microsim.engine.identity import work_digest
from microsim.engine.parcels import Job, Parcel, do_job
from microsim.engine.pieces import Engine, cut
from microsim.engine.runner import on_threads
from microsim.inputs.errors import InputError
from microsim.inputs.shipped import DATA
from microsim.model.place_folder import parameter_table
from microsim.model.study import Study
from microsim.outcomes.collect import Collector, Progress
from microsim.outcomes.journal import Journal
from microsim.outcomes.summaries import summary_tables

RUN_FORMAT = 1


@dataclass(frozen=True)
class Outcomes:
    tables: dict[str, pl.DataFrame] = field(repr=False)
    info: dict[str, Any] = field(repr=False)  # run.json
    people_files: tuple[Path, ...] = field(default=(), repr=False)
    _journal: Journal | None = field(default=None, repr=False)  # keeps those files alive

    @classmethod
    def simulate(
        cls,
        study: Study,
        *,
        engine: Engine = "fast",
        workers: int | None = None,
        people: bool = False,
        progress: Progress | None = None,
        scheduler: Any = None,
        resume: Path | None = None,
    ) -> Self:
        pieces, journal = list(cut(study, engine, people)), None
        if people or resume:
            name = hashlib.sha256(repr((study.resolved(), engine, people)).encode()).hexdigest()[:16]
            journal = Journal(resume, name, partial(work_digest, study, pieces))
        collector = Collector(study, pieces, journal, progress)

        def run(jobs: list[Job]) -> Generator[Parcel]:
            if collector.resumed:
                logging.getLogger("microsim").warning(
                    f"Resuming: {collector.resumed:,} of {len(pieces):,} pieces are already done."
                )
            if scheduler is not None:
                return on_cluster(jobs, scheduler)
            return on_threads(partial(do_job, folder=journal.folder if journal else None), jobs, workers)

        try:
            estimates = collector.collect(run)
        except BaseException:
            if journal:
                journal.close()
            raise
        files = tuple(journal.folder / name for name in collector.people) if journal else ()
        if journal and not people:
            journal.close()
        tables = summary_tables(study, estimates) | {
            "detail": pl.concat(collector.details),
            "parameters": parameter_table(study.place.parameters),
        }
        return cls(tables, _info(study, engine, collector.years_lived), files, journal if people else None)

    def _release(self) -> None:
        """Let go of the files of people, which may then be cleared."""
        if self._journal:
            self._journal.close()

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

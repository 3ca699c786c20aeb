"""Running a study."""

import warnings
from pathlib import Path
from typing import Any, get_args

from microsim.engine.cohorts import allocate
from microsim.engine.pieces import Engine
from microsim.inputs.errors import InputError, unknown
from microsim.model.study import Study
from microsim.outcomes.outcomes import Progress
from microsim.report.results import Results


def run(
    study: Study | str | Path | None = None,
    *,
    engine: Engine = "fast",
    workers: int | None = None,
    people: bool = False,
    progress: Progress | None = None,
    **settings: Any,
) -> Results:
    """Simulate a study, or a study file. Further keywords, such as `agents`, replace its settings."""
    if engine not in get_args(Engine):
        raise InputError("engine: " + unknown("engine", engine, get_args(Engine)))
    if workers is not None and workers < 1:
        raise InputError(f"workers: should be 1 or more, not {workers}")
    if isinstance(study, str | Path):
        study = Study.from_file(study, **settings)
    else:
        study = study.changed(**settings) if study else Study.parse(settings, "study")
    agents = int(allocate(study).sum())
    if study.agents not in ("full", agents):
        warnings.warn(
            f"using {agents:,} agents, the fewest that give every cohort of every group two", stacklevel=2
        )
    return Results.simulate(study, engine=engine, workers=workers, people=people, progress=progress)

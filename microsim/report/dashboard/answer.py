"""What the dashboard shows for a study, and what it offers for download."""

import shutil
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Lock
from typing import NamedTuple

from microsim.model.study import Study
from microsim.report import consequences
from microsim.report.document import draw_pictures
from microsim.report.findings import how_to_read, scenario_findings
from microsim.report.page import Block, Bullets, Heading, Note, render_blocks
from microsim.report.reading import Reading
from microsim.report.results import Results

# Warning filters and matplotlib's settings belong to the whole process, and one run fills the cores.
ONE_AT_A_TIME = Lock()


class Answer(NamedTuple):
    study: Study
    results: Results
    html: str

    def archive(self) -> bytes:
        """The run's folder and its study file, zipped."""
        with ONE_AT_A_TIME, TemporaryDirectory() as scratch:
            folder = Path(scratch, "results")
            self.results.save(folder)
            (folder / "study.toml").write_text(self.study.to_toml(), encoding="utf-8")
            return Path(shutil.make_archive(str(folder), "zip", folder)).read_bytes()


def answer(study: Study) -> Answer:
    with warnings.catch_warnings(record=True) as cautions:
        warnings.simplefilter("always", UserWarning)
        results = Results.simulate(study)
    run = Reading(results)
    (name,) = run.policies
    blocks: list[Block] = [
        *(Note(str(caution.message)) for caution in cautions if caution.category is UserWarning),
        *scenario_findings(run, name),
        *draw_pictures(run, "prevalence", "lung_cancer", "lung_cancer_deaths_averted", "gap"),
        *consequences.equity(run),
        *consequences.effects_by_people(run),
        Note(how_to_read(run)),
    ]
    if study.place.notes:
        blocks += [Heading(f"Notes on {study.place.title}"), Bullets(study.place.notes)]
    return Answer(study, results, render_blocks(blocks))

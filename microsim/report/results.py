"""What `run` returns."""

from pathlib import Path
from typing import Self

from microsim.inputs.staging import staged
from microsim.outcomes.outcomes import Outcomes
from microsim.outcomes.run_folder import PEOPLE, read_run, write_run


class Results(Outcomes):
    """A run's tables, with its figures and report."""

    @classmethod
    def load(cls, folder: str | Path) -> Self:
        return cls(*read_run(Path(folder)))

    def save(self, folder: str | Path) -> None:
        """Write the run's folder. Earlier results in it stay whole until all the new ones are ready."""
        with staged(Path(folder), outdated=[PEOPLE]) as new:
            write_run(self, new)

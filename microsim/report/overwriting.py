"""Keeping a user's own files safe when a run is written among them."""

import json
import shutil
from collections.abc import Collection
from pathlib import Path

from microsim.inputs.errors import InputError

_RUN_ENTRIES = (
    "detail.parquet",
    "effects.csv",
    "figures",
    "people.parquet",
    "report.html",
    "results.csv",
    "run.json",
    "tables",
    "tables.xlsx",
)


def earlier_tables(folder: Path) -> list[str] | None:
    """The names of the tables of the run that `folder` holds, or None if it holds no run."""
    try:
        info = json.loads((folder / "run.json").read_text(encoding="utf-8-sig"))
        return [*info["tables"]] if {"format", "package_version", "study"} <= set(info) else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def refuse_clashes(folder: Path, names: Collection[str] = _RUN_ENTRIES) -> None:
    """A folder that holds no run must hold nothing that a run would replace."""
    clashes = sorted(name for name in names if (folder / name).exists())
    if clashes and earlier_tables(folder) is None:
        raise InputError(
            f"{folder}: holds {', '.join(clashes)} but no run, and a run would replace "
            f"{'it' if len(clashes) == 1 else 'them'}; choose another folder"
        )


def carry_over(old: Path, new: Path, ours: Collection[str]) -> None:
    """Copy what a user has added to a run's subfolder into the one that replaces it."""
    if old.is_dir():
        skipped = {*ours, *(entry.name for entry in new.iterdir())}
        shutil.copytree(
            old,
            new,
            symlinks=True,
            dirs_exist_ok=True,
            ignore=lambda at, _: skipped if Path(at) == old else (),
        )
    elif old.exists():
        raise InputError(f"{old}: is a file, but the run needs a folder of that name")

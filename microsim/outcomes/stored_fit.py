"""The fit that calibration stored with a place, which a run keeps so that its report can show it."""

from functools import lru_cache
from pathlib import Path

import polars as pl

from microsim.inputs.tables import Column, read_table
from microsim.model.place import Place

_COLUMNS = [
    *(Column(name, "text") for name in ("dataset", "role", "measure", "sex", "group")),
    Column("age_from", "integer"),
    Column("age_to", "integer", blank=True),
    *(Column(name, "integer") for name in ("year", "last_year")),
    *(Column(name, "number", blank=True) for name in ("value", "lower", "upper", "model", "z")),
]


def fit_frames(place: Place) -> dict[str, pl.DataFrame]:
    """Each target, its 95% interval, the model's value and the miss `z`. No table if none is stored."""
    path = place.folder / "fit_targets.csv"
    return {"fit": _read(path, path.read_bytes()).clone()} if path.is_file() else {}


@lru_cache(maxsize=8)  # the dashboard runs one place again and again
def _read(path: Path, content: bytes) -> pl.DataFrame:
    return read_table(path, _COLUMNS).drop("row")

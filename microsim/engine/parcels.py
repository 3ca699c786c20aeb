"""A piece's outcome made small, so that many can wait in memory or cross a network."""

from io import BytesIO
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from microsim.engine.pieces import Piece, run_piece
from microsim.engine.tallies import BANDS
from microsim.inputs.demography import MAX_AGE


class Job(NamedTuple):
    number: int  # the piece's position in `cut`
    piece: Piece
    first_new: int  # 1 if an earlier piece has already given the same baseline, and otherwise 0


class Parcel(NamedTuple):
    tallies: np.ndarray  # only the years and age bands in `occupied`, merged into one axis
    years_lived: int
    people: dict[str, bytes]  # Parquet files by name; empty for those that are already written


def occupied(piece: Piece) -> np.ndarray:
    """[year, age band] whether any of the piece's cohorts is there."""
    first, last = piece.study.years
    age = np.arange(first, last + 1)[:, None] - piece.birth_years
    year, cohort = np.nonzero((age >= 0) & (age <= MAX_AGE))
    mask = np.zeros((len(age), BANDS), bool)
    mask[year, np.minimum(age[year, cohort] // 5, BANDS - 1)] = True
    return mask


def do_job(job: Job, folder: Path | None = None) -> Parcel:
    """People go to files in `folder` as they come, or with no folder into the parcel."""
    names, people, parts = list(job.piece.study.policies), {}, count()

    def keep(scenario: int, frame: pl.DataFrame) -> None:
        if scenario >= job.first_new:
            name, buffer = f"{job.number:07}-{scenario}-{next(parts):06}.parquet", BytesIO()
            frame = frame.select(pl.lit(names[scenario]).alias("scenario"), pl.all())
            frame.write_parquet(folder / name if folder else buffer, compression_level=1)
            people[name] = buffer.getvalue()

    tallies, lived, _ = run_piece(job.piece, keep=keep)
    tallies, mask = tallies.reshape(len(names), -1, *tallies.shape[3:]), occupied(job.piece).ravel()
    return Parcel(tallies if mask.all() else tallies[:, mask], int(lived[job.first_new :].sum()), people)

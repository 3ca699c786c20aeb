"""Agents as they were at the start of a year, and what then became of them in each scenario."""

from dataclasses import replace

import numpy as np
import polars as pl

from microsim.engine.pieces import Piece, cut
from microsim.engine.runner import run_pieces
from microsim.engine.tallies import BATCHES
from microsim.inputs.demography import MAX_AGE
from microsim.model.study import Study

_TRAITS = ("status", "cigarettes_per_day", "start_age", "pack_years", "years_since_quit")


def of_cohorts(piece: Piece, first: float, last: float) -> list[Piece]:
    """The part of a piece born in these years, if there is any."""
    chosen = (first <= piece.birth_years) & (piece.birth_years <= last)
    part = replace(piece, birth_years=piece.birth_years[chosen], agents=piece.agents[chosen])
    return [part] if chosen.any() else []


def follow(study: Study, year: int, *, age: int | None = None, workers: int | None = None) -> pl.DataFrame:
    """A row for each agent alive at the start of `year`, with their traits then in the baseline.

    Scenario n adds `last_year_n`, `died_n`, `lung_cancer_death_n` and `reached_n`. With `age`, each sex and
    group puts all its agents into that one cohort. Weights stay as they were, so nobody migrates.
    """
    study = study.model_copy(update={"draws": 0, "years": (min(study.years[0], year - 1), study.years[1])})
    before = study.model_copy(update={"scenarios": (), "years": (study.years[0], year - 1)})
    pieces = [
        part for piece in cut(study, people=True) for part in of_cohorts(piece, year - MAX_AGE, year - 1)
    ]
    if age is not None:
        agents = np.array([max(_agents(study, year - age) // len(study.place.strata), BATCHES)])
        pieces = list(
            {
                (*piece.study.policies, piece.sex, piece.group): replace(
                    piece, birth_years=np.array([year - age]), agents=agents
                )
                for piece in pieces
            }.values()
        )
    names = list(study.policies)
    earlier = [replace(piece, study=before) for piece in pieces if piece.study is pieces[0].study]
    living = pl.concat(_traits(done.people[0], year) for _, done in run_pieces(earlier, workers))
    fates: dict[int, list[pl.DataFrame]] = {}
    for piece, done in run_pieces(pieces, workers):
        for name, people in zip(piece.study.policies, done.people, strict=True):
            if (number := names.index(name)) or piece.study is pieces[0].study:
                fates.setdefault(number, []).append(_fates(people, number))
    # Both runs list the same agents in the same order.
    return (
        pl.concat([living, *map(pl.concat, fates.values())], how="horizontal").filter("alive").drop("alive")
    )


def _agents(study: Study, born: int) -> int:
    if study.agents != "full":
        return study.agents
    return int(
        sum(study.place.population(*stratum, np.array([born])).max() for stratum in study.place.strata)
    )


def _traits(people: pl.DataFrame, year: int) -> pl.DataFrame:
    return people.select(
        "id",
        "sex",
        "group",
        "birth_year",
        *_TRAITS,
        "weight",
        age=year - pl.col("birth_year"),
        batch=((pl.col("id") % 2**32 + pl.col("birth_year")) % BATCHES).cast(pl.Int8),
        alive=pl.col("death_year").is_null(),
    )


def _fates(people: pl.DataFrame, scenario: int) -> pl.DataFrame:
    return people.select(
        last_year=(pl.col("birth_year") + pl.col("age")).cast(pl.Int16),
        died=pl.col("death_year").is_not_null(),
        lung_cancer_death=pl.col("cause_of_death").eq_missing("lung_cancer"),
        reached="reached",
    ).select(pl.all().name.suffix(f"_{scenario}"))

"""Published figures that no fit has seen, beside the agents'. They are the rows of checks.csv files."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from calibration.targets import Groups, Years
from calibration.validation import census as c
from microsim.engine import tallies as t
from microsim.engine.pieces import Piece
from microsim.engine.runner import run_pieces
from microsim.inputs.demography import FIRST_YEAR, LAST_YEAR, MAX_AGE, SEXES
from microsim.inputs.errors import InputError, unknown
from microsim.inputs.shipped import DATA
from microsim.inputs.tables import Column, read_table
from microsim.model.place import Place
from microsim.model.policies.rates import Rates
from microsim.model.study import Scenario, Study
from microsim.outcomes.estimates import ratio, replicates

FILE = "checks.csv"
CHECKS = {
    "attributable_deaths": "Deaths attributable to smoking",
    "attributable_fraction": "Share of deaths attributable to smoking",
    "attributable_lung_fraction": "Share of lung cancer deaths attributable to smoking",
    "relative_risk": "Lung cancer deaths against never-smokers'",
    "years_gained": "Years of life gained by quitting",
}
EXPOSURES = [dose for _, dose in t.EXPOSURES[t.FIRST_SMOKING :]]
QUIT_AGES = (20, 80)
_COLUMNS = [
    Column("check", "text"),
    Column("sex", "sex"),
    Column("group", "text"),
    Column("ages", "ages"),
    Column("year", "integer"),
    Column("exposure", "text", required=False, blank=True),
    Column("value", "number", minimum=0),
    Column("value_to", "number", required=False, blank=True, minimum=0),
    Column("source", "text"),
]


def load_checks(place: Place) -> pl.DataFrame:
    """The checks that suit any place, in the years that this one covers, and then its own."""
    first, last = place.demography.years
    general = read_table(DATA / FILE, _COLUMNS).with_columns(pl.col("year").clip(first, last))
    path = place.folder / FILE
    own = [read_checks(path, place.groups, (first, last))] if path.is_file() else []
    return pl.concat([*own, general]).drop("row")


def read_checks(path: Path, groups: Groups, years: Years = (FIRST_YEAR, LAST_YEAR)) -> pl.DataFrame:
    rows = read_table(path, _COLUMNS)
    problems = [
        f"{path}, row {row['row']}, column {problem}"
        for row in rows.iter_rows(named=True)
        for problem in _problems(row, groups, years)
    ]
    if problems:
        raise InputError(*problems)
    return rows


def _problems(row: dict[str, Any], groups: Groups, years: Years) -> Iterator[str]:
    labels = {"check": list(CHECKS), "group": ["all", *groups]}
    if row["check"] == "relative_risk":
        labels["exposure"] = EXPOSURES
    yield from (
        f"{name}: {unknown(name, row[name], known)}"
        for name, known in labels.items()
        if row[name] not in known
    )
    first, last = years
    if not first <= row["year"] <= last:
        yield f"year: {row['year']} is outside {first} to {last}"
    if row["check"] == "years_gained":
        if row["age_from"] != row["age_to"] or not QUIT_AGES[0] <= row["age_from"] <= QUIT_AGES[1]:
            yield f"ages: should be one age at quitting, from {QUIT_AGES[0]} to {QUIT_AGES[1]}"
    elif (
        row["age_from"] % 5
        or row["age_from"] > 85
        or (row["age_to"] or 4) % 5 != 4
        or (row["age_to"] or 0) > 84
    ):
        yield "ages: should be whole five-year bands up to 85+, such as 35-74"


def run_checks(place: Place, agents: int, seed: int) -> pl.DataFrame:
    """Each check with the agents' value as `model`, and its Monte Carlo limits."""
    checks = load_checks(place)
    years = sorted(set(checks["year"]))
    study = Study(place=place, years=(years[0], years[-1]), agents=agents, seed=seed)
    tallies = c.with_totals(c.census(study, years)[:, 0])
    found = []
    for row in checks.iter_rows(named=True):
        sex, group = [*SEXES, "all"].index(row["sex"]), [*place.groups, "all"].index(row["group"])
        if row["check"] == "years_gained":
            values = years_gained(study, row["age_from"], row["year"], row["sex"], row["group"])
        else:
            ages = c.aged(row["age_from"], row["age_to"] or np.inf)
            values = _measured(row, tallies[:, years.index(row["year"]), sex, group, ages].sum(axis=1))
        found.append(c.interval(values))
    return checks.hstack(pl.DataFrame(found, ["model", "lower", "upper"], orient="row").fill_nan(None))


def _measured(row: dict[str, Any], tallies: np.ndarray) -> np.ndarray:
    """From tallies by [replicate, exposure, measure]."""
    if row["check"] == "relative_risk":
        exposed = tallies[:, t.FIRST_SMOKING + EXPOSURES.index(row["exposure"])]
        return ratio(exposed[:, t.EXPECTED_LUNG_DEATHS], exposed[:, t.BACKGROUND_LUNG_DEATHS])
    if row["check"] == "attributable_lung_fraction":
        lung = tallies.sum(axis=1)
        return ratio(c.attributable_lung_deaths(lung), lung[:, t.EXPECTED_LUNG_DEATHS])
    deaths = c.attributable_deaths(tallies).sum(axis=1)
    return (
        deaths if row["check"] == "attributable_deaths" else ratio(deaths, c.all_deaths(tallies).sum(axis=1))
    )


def years_gained(study: Study, age: int, year: int, sex: str = "all", group: str = "all") -> np.ndarray:
    """By replicate: the years that smokers of `age` in `year` gain by quitting for good, against never.

    The same agents live both lives. Deaths after the place's last year are not seen.
    """
    place, born = study.place, np.array([year - age])
    keep_smoking = Rates(start=year, cessation=0, relapse=0)
    quit = Rates(start=year, quit=1)
    trial = study.changed(
        years=(year, min(year - age + MAX_AGE, place.demography.years[1])),
        scenarios=(
            Scenario(name="continue", policies=(keep_smoking,)),
            Scenario(name="quit", policies=(keep_smoking, quit)),
        ),
    )
    agents = np.array([max(int(study.agents) // 4 // len(place.strata), 100)])
    strata = [(s, g) for s, g in place.strata if sex in ("all", s) and group in ("all", g)]
    parts = np.zeros((c.PARTS, 2))
    for piece, outcome in run_pieces(
        Piece(trial, None, *stratum, born, agents, people=True) for stratum in strata
    ):
        _, continuing, quitting = outcome.people
        smoked = (
            ((quitting["quit_age"] == age) & (continuing["status"] == "current")).fill_null(False).to_numpy()
        )
        gained = (quitting["age"] - continuing["age"]).to_numpy() * smoked
        # Each agent alive at that age stands for an equal part of the official population.
        weight = place.population(piece.sex, piece.group, born)[0, age] / (continuing["age"] >= age).sum()
        part = np.arange(len(smoked)) % c.PARTS
        parts += weight * np.array([np.bincount(part, amount, c.PARTS) for amount in (gained, smoked)]).T
    return ratio(*replicates(parts).T)

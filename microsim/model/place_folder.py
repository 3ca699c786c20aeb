"""A place as a folder: place.toml, parameters.csv, and optional draws, costs and demography tables."""

import re
from pathlib import Path
from typing import Any, Literal

import polars as pl
import tomli_w
from pydantic import Field, field_validator

from microsim.inputs.demography import FILES, SEXES, load_demography
from microsim.inputs.errors import InputError, unknown
from microsim.inputs.shipped import DATA
from microsim.inputs.tables import Column, read_table, write_csv
from microsim.inputs.toml_file import read_toml
from microsim.model.costs import Costs
from microsim.model.parameters import DEFINITIONS, KINDS, Key, Parameter, Parameters, out_of_range
from microsim.model.place import Place
from microsim.model.risk import RISK_MODELS
from microsim.model.settings import Settings

PLACES = DATA / "places"
MAX_GROUPS = 64

_PARAMETER_COLUMNS = [
    Column("name", "text"),
    Column("sex", "sex"),
    Column("group", "text"),
    Column("at", "number", blank=True),
    Column("value", "number"),
    Column("kind", "text"),
    Column("source", "text"),
]
_KEY_SCHEMA: dict[str, Any] = {"name": pl.String, "sex": pl.String, "group": pl.String, "at": pl.Float64}


class _PlaceFile(Settings):
    format: Literal[1]
    title: str
    country: str
    groups: tuple[str, ...] = Field(default=("everyone",), min_length=1, max_length=MAX_GROUPS)
    risk_model: str = "doll-peto"
    notes: tuple[str, ...] = ()

    @field_validator("groups")
    @classmethod
    def _distinct(cls, groups: tuple[str, ...]) -> tuple[str, ...]:
        if len({*groups, "all"}) <= len(groups):
            raise ValueError("names must differ from each other and from 'all'")
        return groups

    @field_validator("risk_model")
    @classmethod
    def _known(cls, name: str) -> str:
        if name not in RISK_MODELS:
            raise ValueError(unknown("risk model", name, RISK_MODELS))
        return name


def built_in_places() -> list[str]:
    return sorted(path.parent.name for path in PLACES.glob("*/place.toml"))


def load_place(name: str | Path) -> Place:
    """A built-in place by its name, or any place by its folder."""
    folder = PLACES / name if name in built_in_places() else Path(name)
    if not (folder / "place.toml").is_file():
        if folder.is_dir() or re.search(r"[/\\]", str(name)):
            raise InputError(f"{folder}: not a place, as it holds no place.toml")
        raise InputError(unknown("place", str(name), built_in_places()))
    file = _PlaceFile.parse(read_toml(folder / "place.toml"), folder / "place.toml")
    parameters = read_parameters(folder / "parameters.csv", file.groups)
    try:
        for sex in SEXES:
            for group in file.groups:
                parameters.stratum(sex, group)
    except InputError as error:
        raise InputError(f"{folder / 'parameters.csv'}: {error}") from None
    costs = folder / "costs.toml"
    return Place(
        name=folder.resolve().name,
        title=file.title,
        country=file.country,
        groups=file.groups,
        demography=load_demography(folder, file.country, file.groups),
        parameters=parameters,
        risk_model=RISK_MODELS[file.risk_model],
        folder=folder.resolve(),
        notes=file.notes,
        draws=_read_draws(folder / "draws.parquet", parameters),
        costs=Costs.parse(read_toml(costs), costs) if costs.is_file() else None,
    )


def save_place(place: Place, folder: Path) -> None:
    """Write `place` into `folder`, with copies of the demography tables of the folder it came from."""
    risk_model = next((name for name, model in RISK_MODELS.items() if model is place.risk_model), None)
    if risk_model is None:
        raise InputError("a place with a risk model of your own cannot be saved: a folder holds no code")
    file = _PlaceFile(
        format=1,
        title=place.title,
        country=place.country,
        groups=place.groups,
        risk_model=risk_model,
        notes=place.notes,
    )
    folder.mkdir(parents=True, exist_ok=True)
    for name in FILES:
        if (place.folder / name).is_file():
            (folder / name).write_bytes((place.folder / name).read_bytes())
    write_csv(parameter_table(place.parameters), folder / "parameters.csv")
    (folder / "draws.parquet").unlink(missing_ok=True)
    if place.draws:
        rows = [(*key, index, value) for index, draw in enumerate(place.draws) for key, value in draw.items()]
        schema = pl.Schema({**_KEY_SCHEMA, "draw": pl.Int32, "value": pl.Float64})
        pl.DataFrame(rows, schema, orient="row").write_parquet(folder / "draws.parquet")
    if place.costs:
        (folder / "costs.toml").write_text(tomli_w.dumps(place.costs.model_dump(exclude_none=True)), "utf-8")
    else:
        (folder / "costs.toml").unlink(missing_ok=True)
    (folder / "place.toml").write_text(tomli_w.dumps(file.model_dump()), encoding="utf-8")


def parameter_table(parameters: Parameters) -> pl.DataFrame:
    order = list(DEFINITIONS)
    rows = sorted(parameters.rows.items(), key=lambda item: order.index(item[0].name))
    schema = pl.Schema({**_KEY_SCHEMA, "value": pl.Float64, "kind": pl.String, "source": pl.String})
    return pl.DataFrame([(*key, row.value, row.kind, row.source) for key, row in rows], schema, orient="row")


def read_parameters(path: Path, groups: tuple[str, ...] = ()) -> Parameters:
    rows: dict[Key, Parameter] = {}
    problems = []
    for row in read_table(path, _PARAMETER_COLUMNS).iter_rows(named=True):
        key = Key(row["name"], row["sex"], row["group"], row["at"])
        parameter = Parameter(row["value"], row["kind"], row["source"])
        if problem := _problem(key, parameter, groups) or (
            "at: repeats an earlier row" if key in rows else ""
        ):
            problems.append(f"{path}, row {row['row']}, column {problem}")
        rows[key] = parameter
    if problems:
        raise InputError(*problems)
    return Parameters(rows)


def _problem(key: Key, parameter: Parameter, groups: tuple[str, ...]) -> str | None:
    if key.name not in DEFINITIONS:
        return "name: " + unknown("parameter", key.name, DEFINITIONS)
    if key.group not in ("all", *groups):
        return "group: " + unknown("group", key.group, ("all", *groups))
    if key.at is not None and DEFINITIONS[key.name].axis is None:
        return f"at: {key.name} is a constant, so leave this cell empty"
    if parameter.kind not in KINDS:
        return "kind: " + unknown("kind", parameter.kind, KINDS)
    problem = out_of_range(key.name, parameter.value)
    return problem and f"value: {problem}"


def _read_draws(path: Path, parameters: Parameters) -> tuple[dict[Key, float], ...]:
    if not path.is_file():
        return ()
    draws: dict[int, dict[Key, float]] = {}
    try:
        rows = pl.read_parquet(path, columns=[*_KEY_SCHEMA, "draw", "value"]).rows()
    except pl.exceptions.PolarsError as error:
        raise InputError(f"{path}: not a table of draws ({str(error).splitlines()[0]})") from None
    for number, (*names, draw, value) in enumerate(rows, start=1):
        key = Key(*names)
        if key not in parameters.rows:
            raise InputError(f"{path}, row {number}: parameters.csv has no row {tuple(key)}")
        if problem := out_of_range(key.name, value):
            raise InputError(f"{path}, row {number}, column value: {problem}")
        draws.setdefault(draw, {})[key] = value
    return tuple(draws.values())

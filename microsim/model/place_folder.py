"""A place as a folder: place.toml, parameters.csv, and optional draws, costs, behaviour and demography."""

import re
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, Literal, Protocol

import polars as pl
import tomli_w
from pydantic import Field, field_validator

from microsim.inputs import behaviour_table
from microsim.inputs.demography import FILES, SEXES, load_demography
from microsim.inputs.errors import InputError, noting, unknown
from microsim.inputs.shipped import DATA
from microsim.inputs.tables import Column, read_table, write_csv
from microsim.inputs.toml_file import read_toml
from microsim.inputs.un import find_country
from microsim.model.costs import Costs
from microsim.model.parameters import DEFINITIONS, KINDS, Key, Parameter, Parameters, out_of_range
from microsim.model.place import Place
from microsim.model.risk import RISK_MODELS
from microsim.model.settings import Settings

PLACES = DATA / "places"
MAX_GROUPS = 64
TABLES = (*FILES, behaviour_table.FILE)
# A table's quit rates are net of relapse, and already the mean over all doses.
_NET_RATES = {
    Key(name): Parameter(0, "assumed", f"Included in the quit rates of {behaviour_table.FILE}")
    for name in ("relapse", "cessation_dose_gradient")
}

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
        if len({group_key(name) for name in (*groups, "all", "")}) < len(groups) + 2:
            raise ValueError("names must differ from each other and from 'all', in more than case or spacing")
        return groups

    @field_validator("country")
    @classmethod
    def _has_demography(cls, name: str) -> str:
        find_country(name)
        return name

    @field_validator("risk_model")
    @classmethod
    def _known(cls, name: str) -> str:
        if name not in RISK_MODELS:
            raise ValueError(unknown("risk model", name, RISK_MODELS))
        return name


class PlacePlugin(Protocol):
    """What an entry point of the group `microsim.places` offers. Calibration, a layer above, is one."""

    def listing(self) -> tuple[str, list[str]]:
        """A heading, and the names of its places."""

    def folder_of(self, name: str) -> Path | None:
        """Where its place of that name is, made now if need be."""

    def check_files(self, folder: Path, groups: tuple[str, ...]) -> None:
        """Raise the problems of its own files in a place's folder."""


def place_plugins() -> list[PlacePlugin]:
    return [plugin.load() for plugin in entry_points(group="microsim.places")]


def group_key(label: str) -> str:
    """The same for labels that differ only in case or spacing."""
    return "".join(label.casefold().split())


def built_in_places() -> list[str]:
    return sorted(path.parent.name for path in PLACES.glob("*/place.toml"))


def load_place(name: str | Path) -> Place:
    """A built-in place by its name, or any place by its folder."""
    return _read_place(*_find(name))


def check_place(name: str | Path) -> Place:
    """`load_place`, which also reports the problems of the files that only calibration reads."""
    (folder, built_in), place = _find(name), None
    problems: list[str] = []
    with noting(problems):
        place = _read_place(folder, built_in)
    for plugin in place_plugins():
        with noting(problems):
            plugin.check_files(folder, _named_groups(read_toml(folder / "place.toml")))
    if problems or place is None:
        raise InputError(*dict.fromkeys(problems))
    return place


def _find(name: str | Path) -> tuple[Path, bool]:
    """A place's folder, and whether it is built in."""
    if name in built_in_places():
        return PLACES / name, True
    folder = Path(name)
    if (folder / "place.toml").is_file():
        return folder, folder.resolve().parent == PLACES
    known = built_in_places()
    if isinstance(name, str) and not re.search(r"[/\\]", name):
        if (slug := "-".join(name.lower().split())) in known:
            return PLACES / slug, True
        for plugin in place_plugins():
            if found := plugin.folder_of(name):
                return found, True
            known += plugin.listing()[1]
        if not folder.is_dir():
            raise InputError(unknown("place", name, known))
    raise InputError(f"{folder}: not a place, as it holds no place.toml")


def _named_groups(given: dict[str, Any]) -> tuple[str, ...]:
    groups = given.get("groups")
    return tuple(dict.fromkeys(map(str, groups))) if groups and isinstance(groups, list) else ("everyone",)


def _read_place(folder: Path, built_in: bool) -> Place:
    """Each file is read even if another has problems, as far as it can be without that one."""
    given, problems = read_toml(folder / "place.toml"), list[str]()
    groups, country, behaviour, costs = _named_groups(given)[:MAX_GROUPS], "ZAF", None, None
    with noting(problems):
        file = _PlaceFile.parse(given, folder / "place.toml")
    with noting([]):  # reported just above; any country serves to check the tables
        country = find_country(str(given.get("country")))
    with noting(problems):
        parameters = read_parameters(folder / "parameters.csv", groups)
        problems += _lacking(folder / "parameters.csv", parameters, groups)
        if (folder / behaviour_table.FILE).is_file():
            parameters = parameters.overridden(_NET_RATES)
        draws = _read_draws(folder / "draws.parquet", parameters)
    with noting(problems):
        demography = load_demography(folder, country, groups)
    with noting(problems):
        if (path := folder / behaviour_table.FILE).is_file():
            behaviour = behaviour_table.read_behaviour(path)
    with noting(problems):
        if (path := folder / "costs.toml").is_file():
            costs = Costs.parse(read_toml(path), path)
    if problems:
        raise InputError(*problems)
    return Place(
        name=folder.resolve().name,
        title=file.title,
        country=file.country,
        groups=file.groups,
        demography=demography,
        parameters=parameters,
        risk_model=RISK_MODELS[file.risk_model],
        folder=folder.resolve(),
        notes=file.notes,
        draws=draws,
        costs=costs,
        behaviour=behaviour,
        built_in=built_in,
    )


def _lacking(path: Path, parameters: Parameters, groups: tuple[str, ...]) -> list[str]:
    scopes = {key[:3] for key in parameters.rows}
    problems = []
    for name in DEFINITIONS:
        without = [
            f"{path}: no value of {name} for sex {sex}, group {group}"
            for sex in SEXES
            for group in groups
            if not any((name, s, g) in scopes for s in (sex, "all") for g in (group, "all"))
        ]
        problems += without[:1]
    return problems


def save_place(place: Place, folder: Path) -> None:
    """Write `place` into `folder`, with copies of the tables of the folder it came from."""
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
    for name in TABLES:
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

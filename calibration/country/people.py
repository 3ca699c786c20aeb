"""Your population, deaths and group sizes, rewritten as the files of a place's folder."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from calibration.country.groups import Groups
from microsim.inputs.age_tables import GROUP, SEX, YEAR, optional
from microsim.inputs.demography import DEATH_RATE_COLUMNS, LAST_YEAR, POPULATION_COLUMNS
from microsim.inputs.errors import InputError
from microsim.inputs.group_shares import ROUNDING
from microsim.inputs.tables import Column, read_table, write_csv
from microsim.inputs.un_downloads import is_un_download, read_un_death_rates, read_un_population

_SHARES = (
    optional(YEAR),
    optional(SEX),
    Column("birth_year", "integer", required=False, minimum=1800, maximum=LAST_YEAR),
    GROUP,
    Column("share", "share", aliases=("share (%)", "percent", "percentage", "proportion")),
)


@dataclass
class People:
    """Writes into `folder`, and remembers where each row came from."""

    folder: Path
    iso3: str
    groups: Groups
    _origins: dict[str, tuple[str, list[int]]] = field(default_factory=dict)

    def population(self, paths: Sequence[Path]) -> None:
        if all(map(is_un_download, paths)):
            self._write("population.csv", read_un_population(paths, self.iso3), paths)
        else:
            table = read_table(_only(paths), POPULATION_COLUMNS)
            self._write("population.csv", self.groups.define(table, paths[0]), paths)

    def deaths(self, paths: Sequence[Path]) -> None:
        if all(map(is_un_download, paths)):
            self._write("death_rates.csv", read_un_death_rates(paths, self.iso3), paths)
        else:
            table = read_table(_only(paths), DEATH_RATE_COLUMNS)
            self._write("death_rates.csv", self.groups.respell(table, paths[0]), paths)

    def shares(self, path: Path, year: int) -> None:
        """Without birth years, a share holds at every age; without years, it is that of `year`."""
        table = self.groups.define(read_table(path, _SHARES), path).filter(pl.col("group") != "all")
        sums = table.group_by("year", "sex", "birth_year").agg(pl.min("row"), pl.sum("share"))
        wrong = sums.filter((pl.col("share") - 1).abs() > ROUNDING).select("row", "share").sort("row").rows()
        if wrong or table.is_empty():
            lines = [f"{path}, row {row}: the groups' shares sum to {s:.1%}, not 100%" for row, s in wrong]
            raise InputError(*lines or [f"{path}: names no group"])
        dated = table.with_columns(pl.col("year").fill_null(year))
        self._write("group_shares.csv", dated.with_columns(pl.coalesce("birth_year", "year")), [path])

    def traced(self, problem: str) -> str:
        """A problem found in the folder, told of the file and row that you gave."""
        for name, (origin, rows) in self._origins.items():
            if str(self.folder / name) in problem:
                for_row = dict(enumerate(rows, start=2))
                problem = re.sub(
                    r"(, |\()row (\d+)",
                    lambda found, own=for_row: f"{found[1]}row {own[int(found[2])]}" if own else "",  # type: ignore[misc]
                    problem,
                ).replace(str(self.folder / name), origin)
        return problem.replace(f"{self.folder}: ", "")

    def _write(self, name: str, table: pl.DataFrame, paths: Sequence[Path]) -> None:
        if "group" in table and (table["group"] != "all").any():
            table = table.filter(pl.col("group") != "all")  # totals would count people twice
        else:
            table = table.drop("group", strict=False)
        if "age_from" in table:
            ages = pl.format("{}-{}", "age_from", "age_to").fill_null(pl.format("{}+", "age_from"))
            table = table.with_columns(age_from=ages).rename({"age_from": "age"}).drop("age_to")
        self._origins[name] = ", ".join(map(str, paths)), table["row"].to_list() if "row" in table else []
        kept = [column.name for column in table if column.name != "row" and column.is_not_null().any()]
        write_csv(table.select(kept), self.folder / name)


def _only(paths: Sequence[Path]) -> Path:
    if len(paths) > 1:
        raise InputError(f"{paths[1]}: only the UN's downloads can be given as several files")
    return paths[0]

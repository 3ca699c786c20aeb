"""The tables that the published models take: declared once, then read from a file or checked in memory."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import polars as pl

from microsim.inputs.errors import InputError, unknown
from microsim.inputs.shipped import DATA
from microsim.inputs.tables import Column, read_table

if TYPE_CHECKING:
    import pandas as pd

Frame: TypeAlias = "pl.DataFrame | pd.DataFrame"

PAPERS = DATA / "papers"
BAND = ("age_from", "age_to")
SEX = Column("sex", "sex", required=False)
GROUP = Column("group", "text", required=False)
AGES = Column("ages", "ages")
YEAR = Column("year", "integer")
ANY_AGES, ANY_YEAR = (replace(column, required=False) for column in (AGES, YEAR))
_AGE_START = Column("age_start", "integer", required=False, minimum=0, aliases=("age_from",))
SHOWN = 10  # problems listed for one rule

_TYPES = {"text": pl.String, "sex": pl.String, "integer": pl.Int64, "number": pl.Float64, "share": pl.Float64}


def amount(name: str, *, required: bool = True) -> Column:
    """A column of numbers that cannot be negative. An optional one may also have empty cells."""
    return Column(name, "number", required=required, blank=not required, minimum=0)


@dataclass(frozen=True)
class Table:
    """A kind of table. Optional key columns that are absent stay absent, so its rows serve every stratum."""

    name: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    age_totals: bool = False  # may a row for all ages stand beside its parts? It is then not used

    def read(self, path: Path, **only: str | int) -> pl.DataFrame:
        """Read a file. Each row remembers where it came from, so that later errors can point to it.

        `only` picks rows, such as one year's, by columns that the file may have.
        """
        columns = [ANY_AGES if column == AGES else column for column in self.columns]
        columns += [Column(k, "text" if isinstance(v, str) else "integer", False) for k, v in only.items()]
        columns += [_AGE_START] if ANY_AGES in columns else []
        rows = read_table(path, columns)
        rows = rows.with_columns(origin=pl.lit(f"{path}, row ") + pl.col("row").cast(pl.String))
        for name, value in only.items():
            rows = rows.filter(pl.col(name).fill_null(value) == value)
            if rows.is_empty():
                raise InputError(f"{path}: no row has {name} {value!r}")
        if ANY_AGES in columns and rows["age_from"].is_null().all():
            if rows["age_start"].is_not_null().all():
                rows = rows.drop(BAND).rename({"age_start": "age_from"})
                rows = rows.join(bands(sorted(set(rows["age_from"]))), on="age_from", maintain_order="left")
            elif AGES in self.columns:
                raise InputError(f"{path}: no column 'ages' (such as 35-39 or 75+), nor 'age_start'")
        return self.check(rows)

    def check(self, frame: Frame) -> pl.DataFrame:
        """The declared columns of a polars or pandas frame, typed and checked, with each row's origin."""
        rows = frame if isinstance(frame, pl.DataFrame) else _from_pandas(frame)
        if rows.is_empty():
            raise InputError(f"{self.name}: the table has no rows")
        labels = present(rows, "age", "ages")
        if labels and ANY_AGES in self.columns and "age_from" not in rows.columns:
            raise InputError(f"{self.name}: give ages as columns 'age_from' and 'age_to', not {labels[0]!r}")
        if "origin" not in rows.columns:
            rows = rows.with_columns(
                origin=pl.format(f"{self.name}, row {{}}", pl.int_range(1, pl.len() + 1))
            )
        kept = []
        for column in (part for declared in self.columns for part in _parts(declared)):
            if column.name not in rows.columns:
                if column.required:
                    raise InputError(
                        f"{self.name}: no column {column.name!r} among {', '.join(rows.columns[:-1])}"
                    )
                rows = rows.with_columns(pl.lit(None).alias(column.name))
            if column.required or column.blank or rows[column.name].null_count() < len(rows):
                kept.append(_typed(rows, column))
        rows = rows.select(*kept, "origin")
        if "age_from" not in rows.columns:
            rows = rows.drop("age_to", strict=False)
        if self.age_totals and "age_from" in rows.columns:
            start, stratum = pl.col("age_from"), present(rows, *self.key) or pl.lit(0)
            spans_all = (start == start.min()) & pl.col("age_to").is_null() & (start.max() > start)
            rows = rows.filter(~spans_all.over(stratum))
        self._check_key(rows)
        return rows

    def _check_key(self, rows: pl.DataFrame) -> None:
        key = present(rows, *self.key)
        if "age_from" in rows.columns:
            reject(rows, pl.col("age_to") < pl.col("age_from"), "the age band ends before it starts")
        if "ages" in self.key and "age_from" in rows.columns:
            previous_end = pl.col("age_to").fill_null(999).shift().over(key or pl.lit(0))
            ordered = rows.sort("age_from", maintain_order=True)
            reject(ordered, pl.col("age_from") <= previous_end, "its ages overlap those of another row")
            reject(ordered, pl.col("age_from") > previous_end + 1, "there is a gap below its ages")
        elif key:
            reject(rows, ~pl.struct(key).is_first_distinct(), f"an earlier row has the same {', '.join(key)}")


def present(rows: pl.DataFrame, *names: str) -> list[str]:
    return [name for name in names if name in rows.columns]


def reject(rows: pl.DataFrame, wrong: pl.Expr, cause: str) -> None:
    """Raise an error that names the rows for which `wrong` holds, if there are any."""
    origins = rows.filter(wrong)["origin"].unique(maintain_order=True)
    _raise([f"{origin}: {cause}" for origin in origins[:SHOWN]], len(origins))


def reject_unknown(rows: pl.DataFrame, column: str, known: Sequence[str]) -> None:
    wrong = rows.filter(~pl.col(column).is_in(known)).select("origin", column)
    _raise([f"{at}: {unknown(column, name, known)}" for at, name in wrong[:SHOWN].rows()], len(wrong))


def reject_totals(rows: pl.DataFrame) -> None:
    """Counts that are about to be summed must not already hold their own total."""
    for key in present(rows, "sex", "group"):
        is_total = pl.col(key) == "all"
        reject(rows, is_total & ~is_total.all(), f"{key} 'all' beside its parts would be counted twice")


def require(name: str, value: float, low: float, high: float = math.inf) -> None:
    """Check a single number."""
    if not (math.isfinite(value) and low <= value <= high):
        bounds = f"at least {low:g}" if math.isinf(high) else f"from {low:g} to {high:g}"
        raise InputError(f"{name}: must be {bounds}, not {value:g}")


def attach(rows: pl.DataFrame, lookup: pl.DataFrame, keys: Sequence[str], what: str) -> pl.DataFrame:
    """Give each row the lookup's values for its keys and, if both have ages, for the band that holds its own.

    A row without a match is an error. Keys that the lookup lacks are ignored.
    """
    on = present(lookup, *keys)
    for key in on:
        if key not in rows.columns:
            reject(rows.head(1), pl.lit(True), f"needs a column {key!r}, as the {what} table has one")
    numbered = rows.with_row_index("_row")
    lookup = lookup.drop("origin", strict=False)
    joined = (
        numbered.join(lookup, on=on, suffix="_") if on else numbered.join(lookup, how="cross", suffix="_")
    )
    if "age_from_" in joined.columns:
        reaches = pl.col("age_to_").fill_null(999) >= pl.col("age_to").fill_null(999)
        joined = joined.filter(pl.col("age_from_") <= pl.col("age_from"), reaches).drop(
            "age_from_", "age_to_"
        )
    missing = numbered.join(joined, on="_row", how="anti")
    problems = []
    for row in missing[:SHOWN].iter_rows(named=True):
        if "disease" in on and row["disease"] not in lookup["disease"]:
            cause = unknown("disease", row["disease"], lookup["disease"].unique(maintain_order=True))
            problems.append(f"{row['origin']}: not in the {what} table: {cause}")
            continue
        parts = [f"{key} {row[key]!r}" for key in on]
        if "age_from" in lookup.columns:
            parts.append(f"all of ages {band_label(row['age_from'], row['age_to'])}")
        problems.append(f"{row['origin']}: no row of the {what} table has {', '.join(parts)}")
    _raise(problems, len(missing))
    return joined.sort("_row", maintain_order=True).drop("_row")


def total(rows: pl.DataFrame, by: Sequence[str], *values: pl.Expr) -> pl.DataFrame:
    """Aggregate over whichever of the keys `by` are present, in order of appearance."""
    keys = present(rows, *by)
    return rows.group_by(keys, maintain_order=True).agg(values) if keys else rows.select(values)


def band_label(age_from: int, age_to: int | None) -> str:
    return f"{age_from}+" if age_to is None else f"{age_from}-{age_to}"


def bands(starts: Sequence[int]) -> pl.DataFrame:
    """Adjoining age bands; the last is open."""
    return pl.DataFrame({"age_from": starts}).with_columns(age_to=pl.col("age_from").shift(-1) - 1)


def printed(name: str) -> pl.DataFrame:
    """A paper's figures exactly as shipped, such as `printed("winkler/asr")`."""
    return pl.read_csv(PAPERS / f"{name}.csv", infer_schema_length=None)


def _from_pandas(frame: "pd.DataFrame") -> pl.DataFrame:
    # Through lists, because polars' own conversion needs pyarrow for text.
    cells = frame.astype(object).where(frame.notna(), None)
    return pl.DataFrame({str(name): cells[name].tolist() for name in frame.columns}, strict=False)


def _parts(column: Column) -> list[Column]:
    if column.kind != "ages":
        return [column]
    return [
        Column("age_from", "integer", column.required, minimum=0),
        Column("age_to", "integer", column.required, blank=True, minimum=0),
    ]


def _typed(rows: pl.DataFrame, column: Column) -> pl.Expr:
    raw, label = pl.col(column.name), f"column {column.name!r}"
    value = raw.cast(_TYPES[column.kind], strict=False)
    if not column.blank:
        reject(rows, raw.is_null(), f"{label} is empty")
    if column.kind == "sex":
        reject_unknown(rows.with_columns(value), column.name, ["male", "female", "all"])
    elif column.kind != "text":
        number = raw.cast(pl.Float64, strict=False)
        reject(rows, raw.is_not_null() & ~number.is_finite().fill_null(False), f"{label} is not a number")
        reject(rows, number != value, f"{label} is not a whole number")
        low, high = (0, 1) if column.kind == "share" else (column.minimum, column.maximum)
        if low is not None:
            reject(rows, number < low, f"{label} is below {low:g}")
        if high is not None:
            reject(rows, number > high, f"{label} is above {high:g}")
    return value


def _raise(problems: list[str], count: int) -> None:
    if problems:
        more = [f"and {count - SHOWN} more like these"] if count > SHOWN else []
        raise InputError(*dict.fromkeys(problems), *more)

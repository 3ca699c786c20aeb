"""The one table reader: a file as people save it gives the same frame as a clean one."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

import polars as pl

from microsim.inputs import cells
from microsim.inputs.columns import Column, cell_parser
from microsim.inputs.errors import InputError
from microsim.inputs.sheets import Row, Sheet, read_sheets

__all__ = ["Column", "check_age_bands", "read_table", "write_csv"]

HEADER_WITHIN_ROWS = 50
_PROBLEMS_A_COLUMN = 20
_TYPES = {"text": pl.String, "sex": pl.String, "integer": pl.Int64, "number": pl.Float64, "share": pl.Float64}


@dataclass(frozen=True)
class _Header:
    sheet: Sheet
    row: int
    headings: list[str]
    places: dict[Column, list[int]]  # more than one place is a duplicate heading

    @property
    def score(self) -> tuple[int, int]:
        return sum(column.required for column in self.places), len(self.places)


def read_table(path: Path, columns: Sequence[Column]) -> pl.DataFrame:
    """Read the named columns, plus `row` (the row in the file). Raises every problem in one InputError."""
    path = Path(path)
    header = _find_header(path, columns)
    where = f"{path}, sheet {header.sheet.name!r}" if header.sheet.name else str(path)
    problems = list(_header_problems(where, header, columns))
    if not header.places:
        raise InputError(*problems or [f"{where}: has none of the columns that were looked for"])
    rows, records = [], []
    for row, record in _body(where, header, problems):
        rows.append(row)
        records.append(record)
    if not rows:
        raise InputError(*problems or [f"{where}: there are no rows below the header"])
    raw = dict(zip(header.places, zip(*records, strict=True), strict=True))
    distinct = {column: {cell: cells.tidy(cell) for cell in set(found)} for column, found in raw.items()}
    proven = cells.decimal_mark(cell for c in raw if c.numeric for cell in distinct[c].values())
    mark = proven or ("." if proven == "" and header.sheet.delimiter in ("", ",") else "")
    series = []
    for column in columns:
        values: list[Any] = [None] * len(rows)
        if column in raw:
            heading = header.headings[header.places[column][0]]
            meanings, causes = _parse(column, heading, distinct[column], mark)
            values = [meanings.get(cell) for cell in raw[column]]
            if causes:
                bad = [(row, causes[c]) for row, c in zip(rows, raw[column], strict=True) if c in causes]
                problems += _cell_problems(where, heading, bad)
        series += _series(column, values)
    if problems:
        raise InputError(*problems)
    return pl.DataFrame([*series, pl.Series("row", rows, pl.Int64)])


def _find_header(path: Path, columns: Sequence[Column]) -> _Header:
    @cache
    def ranks(heading: str) -> dict[Column, int]:
        return {column: rank for column in columns if (rank := column.rank(heading)) is not None}

    needed = max(1, sum(column.required for column in columns))
    whole: list[_Header] = []
    partial: list[_Header] = []
    for sheet in read_sheets(path, lambda heading: bool(ranks(heading))):
        for row, found in islice(sheet.rows, HEADER_WITHIN_ROWS):
            headings = [cells.tidy(cell) for cell in found]
            places = {}
            for column in columns:
                named = {at: ranks(h)[column] for at, h in enumerate(headings) if column in ranks(h)}
                # A heading that is another column's own name is nobody's alias.
                named = {at: rank for at, rank in named.items() if rank == min(ranks(headings[at]).values())}
                if named:
                    places[column] = [at for at, rank in named.items() if rank == min(named.values())]
            header = _Header(sheet, row, headings, places)
            if len(places) >= needed and all(column in places for column in columns if column.required):
                whole.append(header)
                break
            if any(headings):
                partial.append(header)
        if whole and sheet.delimiter:
            break
    if len(whole) > 1:
        names = ", ".join(repr(header.sheet.name) for header in whole)
        raise InputError(f"{path}: sheets {names} all hold such a table; save the one you mean on its own")
    if whole:
        return whole[0]
    if not partial:
        raise InputError(f"{path}: the file is empty")
    best = max(partial, key=lambda header: (header.score, sum(map(bool, header.headings))))
    # The search used up the first rows. Read them again, so that their problems are listed too.
    for sheet in read_sheets(path, lambda heading: bool(ranks(heading))):
        if (sheet.name, sheet.delimiter) == (best.sheet.name, best.sheet.delimiter):
            below = (row for row in sheet.rows if row[0] > best.row)
            return _Header(Sheet(below, sheet.name, sheet.delimiter), best.row, best.headings, best.places)
    return best


def _header_problems(where: str, header: _Header, columns: Sequence[Column]) -> Iterator[str]:
    used = {at for places in header.places.values() for at in places}
    spare = {heading.lower(): heading for at, heading in enumerate(header.headings) if at not in used}
    for column in columns:
        places = header.places.get(column, [])
        if len(places) > 1:
            both = " and ".join(f"{at + 1} ({header.headings[at]!r})" for at in places)
            yield f"{where}, row {header.row}: columns {both} each give {column.name!r}; keep one"
        elif column.required and not places:
            near = get_close_matches(column.name.lower(), spare, n=1)
            found = ", ".join(repr(heading[:40]) for heading in header.headings[:20] if heading)
            hint = f"if {spare[near[0]]!r} is meant, rename it" if near else f"found {found}"
            yield f"{where}: no column {column.name!r}; {hint}"


def _body(where: str, header: _Header, problems: list[str]) -> Iterator[Row]:
    """The wanted cells of each row, without empty rows, repeated headers and notes below the table."""
    places = [found[0] for found in header.places.values()]
    headings = [header.headings[at] for at in places]
    width, last = len(header.headings), max(places)
    named = max(at for at, heading in enumerate(header.headings) if heading) + 1
    notes: list[Row] = []
    overlong = []
    for row, found in header.sheet.rows:
        if header.sheet.delimiter and len(found) > named and any(map(cells.tidy, found[width:])):
            overlong.append(row)
            continue
        if len(found) <= last:
            found = [*found, *[""] * (last + 1 - len(found))]
        record = [found[at] for at in places]
        if record == headings or not cells.tidy("".join(found)):
            continue
        if len(places) > 1 and not "".join(found[1:]).strip() and _is_note(found[0]):
            if not found[0].startswith("#"):
                notes.append((row, record))
            continue
        if notes:  # rows follow, so these were no footnotes
            yield from notes
            notes.clear()
        yield row, record
    cause = f"more cells than the header's {width}; put quotes around a cell that holds the delimiter"
    problems += [f"{where}, row {row}: {cause}" for row in overlong[:_PROBLEMS_A_COLUMN]]


def _is_note(cell: str) -> bool:
    return cell.startswith(("#", "*")) or ((" " in cell.strip() or ":" in cell) and not cell[0].isdigit())


def _parse(
    column: Column, heading: str, distinct: dict[str, str], mark: str
) -> tuple[dict[str, Any], dict[str, str]]:
    """Each distinct cell's value, or the cause of its refusal."""
    parse = cell_parser(column, heading, distinct.values(), mark)
    meanings, causes = {}, {}
    for raw, cell in distinct.items():
        if not cell or (column.kind != "text" and cell.lower() in cells.NO_VALUE):
            if not column.blank:
                causes[raw] = f"{cell!r} is no value; one is needed" if cell else "the cell is empty"
            continue
        try:
            meanings[raw] = parse(cell)
        except ValueError as error:
            causes[raw] = f"{cell[:40]!r} {error}"
    return meanings, causes


def _cell_problems(where: str, heading: str, bad: list[tuple[int, str]]) -> Iterator[str]:
    for row, cause in bad[:_PROBLEMS_A_COLUMN]:
        yield f"{where}, row {row}, column {heading!r}: {cause}"
    if len(bad) > _PROBLEMS_A_COLUMN:
        yield f"{where}, column {heading!r}: and {len(bad) - _PROBLEMS_A_COLUMN:,} more rows with problems"


def _series(column: Column, values: list[Any]) -> list[pl.Series]:
    if column.kind != "ages":
        return [pl.Series(column.name, values, _TYPES[column.kind])]
    ends = enumerate(("age_from", "age_to"))
    return [pl.Series(name, [band and band[end] for band in values], pl.Int64) for end, name in ends]


def check_age_bands(frame: pl.DataFrame, path: Path, by: Iterable[str] = ()) -> None:
    """Refuse age bands with a gap or an overlap among the rows that share their values of `by`."""
    by = list(by)
    problems = []
    reached: dict[tuple[Any, ...], tuple[float, str]] = {}
    bands = frame.drop_nulls("age_from").sort("age_from", "age_to", "row", nulls_last=True)
    for row, first, last, *key in bands.select("row", "age_from", "age_to", *by).iter_rows():
        band = f"{first}+" if last is None else f"{first}-{last}"
        end, previous = reached.get(tuple(key), (first - 1, ""))
        if first != end + 1:
            fault = "overlap" if first <= end else f"leave a gap of ages {end + 1}-{first - 1} after"
            among = ", ".join(f"{name} {v}" for name, v in zip(by, key, strict=True) if v is not None)
            problems.append(
                f"{path}, row {row}: ages {band} {fault} {previous}" + (among and f" for {among}")
            )
        if last is None or last > end:
            reached[tuple(key)] = (float("inf") if last is None else last, f"{band} (row {row})")
    if problems:
        raise InputError(*problems)


def write_csv(frame: pl.DataFrame, path: Path) -> None:
    """Write a CSV in which text that a spreadsheet would run as a formula starts with an apostrophe."""
    labels = pl.col(pl.String, pl.Categorical, pl.Enum).cast(pl.String)
    safe = frame.with_columns(labels.str.replace(cells.FORMULA_START, "'$1"))
    safe.columns = pl.Series(frame.columns).str.replace(cells.FORMULA_START, "'$1").to_list()
    safe.write_csv(path)

"""Any table file as numbered rows of text cells. What the cells mean is decided elsewhere."""

import csv
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from microsim.inputs.errors import InputError
from microsim.inputs.text import MEGABYTE, decode, read_bytes

MAX_TABLE_BYTES = 500 * MEGABYTE
Row = tuple[int, Sequence[str]]
Wanted = Callable[[str], bool]


@dataclass(frozen=True)
class Sheet:
    """One way to see a file: a worksheet, or its text split at one delimiter."""

    rows: Iterator[Row]
    name: str = ""
    delimiter: str = ""


def read_sheets(path: Path, wanted: Wanted) -> Iterator[Sheet]:
    """Tell the format from the content. Formats with named columns load only the `wanted` ones."""
    data = read_bytes(path, MAX_TABLE_BYTES)
    if data.startswith(b"\x1f\x8b"):
        data = _gunzip(data, path)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        yield from _guarded(path, "an Excel workbook", lambda: _workbook(data, path))
    elif data.startswith(b"PAR1"):
        yield from _guarded(path, "Parquet", lambda: [_named(pl.read_parquet(data), wanted)])
    elif kind := _statistical_format(data, path):
        yield from _guarded(path, f"a .{kind} file", lambda: [_statistical(data, path, kind, wanted)])
    else:
        text = decode(data, path)
        declared = re.match(r'"?sep=(.)"?[,;]*\n', text, re.IGNORECASE)
        for delimiter in declared[1] if declared else ",;\t|":
            yield Sheet(_delimited(text, delimiter, path), delimiter=delimiter)


def _guarded(path: Path, kind: str, read: Callable[[], Iterable[Sheet]]) -> list[Sheet]:
    try:
        return list(read())
    except InputError:
        raise
    except (Exception, pl.exceptions.PanicException) as error:  # each library has errors of its own
        cause = str(error).partition("\n")[0]
        raise InputError(f"{path}: cannot be read as {kind}; is it damaged or locked? ({cause})") from None


def _too_large(path: Path) -> InputError:
    return InputError(f"{path}: unpacks to more than the limit of {MAX_TABLE_BYTES / MEGABYTE:g} MB")


def _gunzip(data: bytes, path: Path) -> bytes:
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_TABLE_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: damaged gzip file ({error})") from None
    if len(data) > MAX_TABLE_BYTES:
        raise _too_large(path)
    return data


def _delimited(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    lines = (line[0] for line in re.finditer(r".*\n|.+", text))  # a StringIO would take four bytes a letter
    number = 0
    try:
        for number, cells in enumerate(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1):
            yield number, cells
    except csv.Error:
        raise InputError(f'{path}, row {number + 1}: a cell never ends; is a quote (") left open?') from None


def _workbook(data: bytes, path: Path) -> Iterator[Sheet]:
    import fastexcel

    if data.startswith(b"PK"):
        parts = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if sum(part.file_size for part in parts) > MAX_TABLE_BYTES:
            raise _too_large(path)
        if not any(part.filename.startswith(("xl/", "content.xml")) for part in parts):
            raise InputError(f"{path}: a zip archive, not a workbook; unpack it and give the table inside")
    book = fastexcel.read_excel(data)
    for name in book.sheet_names:
        text, numbers = (
            book.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind).to_polars()
            for kind in ("string", "float")
        )
        # As text, numbers are rounded to nine places; as numbers, text is lost. Take the best of each.
        cells = text.select(
            pl.when(pl.col(column).str.contains(r"^-?(0|\d+\.\d+)$") & numbers[column].is_not_null())
            .then(_as_text(numbers[column]))
            .otherwise(column)
            .fill_null("")
            .alias(column)
            for column in text.columns
        )
        yield Sheet(enumerate(cells.iter_rows(), 1), name)


def _as_text(column: pl.Series) -> pl.Series:
    if column.dtype.is_float():
        return column.fill_nan(None).cast(pl.String).str.strip_suffix(".0").fill_null("")
    return column.cast(pl.String).fill_null("")


def _named(frame: pl.DataFrame, wanted: Wanted, names: Sequence[str] = ()) -> Sheet:
    """Records count from 1. Columns that nobody wants keep their names, last, for error messages."""
    kept = [name for name in frame.columns if wanted(name)]
    header = kept + [name for name in names or frame.columns if name not in kept]
    records = pl.DataFrame([_as_text(frame[name]) for name in kept]).iter_rows()
    return Sheet(enumerate(row for part in ([header], records) for row in part))


def _statistical_format(data: bytes, path: Path) -> str | None:
    if data.startswith(b"HEADER RECORD*******LIB"):
        return "xpt"
    if data.startswith((b"$FL2", b"$FL3")):
        return "sav"
    if data.startswith(b"<stata_dta>") or (path.suffix.lower() == ".dta" and 0 in data[:4]):
        return "dta"
    return "sas7bdat" if path.suffix.lower() == ".sas7bdat" else None


def _statistical(data: bytes, path: Path, kind: str, wanted: Wanted) -> Sheet:
    try:
        import pyreadstat
    except ImportError:
        raise InputError(f"{path}: to read .{kind} files, pip install 'smoking-microsim[stats]'") from None
    read = getattr(pyreadstat, "read_xport" if kind == "xpt" else f"read_{kind}")
    # SAS transport files declare no encoding, and Latin-1 accepts every byte.
    options = {"output_format": "dict"} | ({"encoding": "latin1"} if kind == "xpt" else {})
    names = read(io.BytesIO(data), metadataonly=True, **options)[1].column_names
    kept = [name for name in names if wanted(name)]
    values = read(io.BytesIO(data), usecols=kept, **options)[0] if kept else {}
    frame = pl.DataFrame({name: list(cells) for name, cells in values.items()}, strict=False)
    return _named(frame, wanted, names)

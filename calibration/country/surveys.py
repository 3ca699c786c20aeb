"""Your prevalence and lung cancer tables, read as calibration targets."""

from pathlib import Path

import polars as pl

from calibration.targets import CHOICES
from microsim.inputs.age_tables import SEX, YEAR
from microsim.inputs.demography import MAX_AGE
from microsim.inputs.errors import InputError, noting, unknown
from microsim.inputs.tables import Column, abridged, check_age_bands, read_table

ADULT_AGE = 15
# All assumed. The variation of dose between smokers is that of the model's default distribution.
SAMPLE_SIZE, DOSE_VARIATION, RATE_ERROR = 2000, 0.88, 0.05

_SHARED = (
    YEAR,
    SEX,
    Column("age", "ages", required=False),
    *(Column(name, "text", required=False, blank=True) for name in ("group", "source")),
)
_PREVALENCE = (
    *_SHARED,
    Column("prevalence", "share", blank=True, aliases=("smoking prevalence", "current", "current smokers")),
    Column("former", "share", False, True, aliases=("former smokers", "ex smokers", "former prevalence")),
    Column("cigarettes_per_day", "number", False, True, 0.1, 60, aliases=("cigarettes a day", "dose", "cpd")),
    Column("sample_size", "number", False, True, minimum=1, aliases=("n", "respondents")),
    Column("smokers", "text", required=False, blank=True),
)
_LUNG_CANCER = (
    *_SHARED,
    Column("rate", "number", minimum=0, maximum=5000, aliases=("rate per 100,000", "rate per 100000")),
    Column("measure", "text", required=False),
    Column("standard", "text", required=False),
    Column("error", "number", required=False, blank=True, minimum=1e-6, aliases=("standard error", "se")),
)
_KEY = ("year", "sex", "group", "age_from", "age_to", "source", "row")


def read_prevalence(path: Path) -> tuple[pl.DataFrame, list[str]]:
    """Targets, with the `row` of each, and notes on what had to be assumed."""
    table, notes = read_table(path, _PREVALENCE), []
    if table["age_from"].is_null().all():
        notes.append(
            f"The prevalence table gives no ages, so it is taken to be of ages {ADULT_AGE} and over."
        )
    if table["sample_size"].has_nulls():
        notes.append(f"Figures with no sample size are weighted as {SAMPLE_SIZE:,} respondents each.")
    table = _completed(table, path, ADULT_AGE, smokers=CHOICES["smokers"])
    size, prevalence, dose = pl.col("sample_size"), pl.col("prevalence"), pl.col("cigarettes_per_day")
    table = table.with_columns(size.fill_null(SAMPLE_SIZE))
    faults = {
        "'former': current and former smokers add up to over 100%": prevalence + pl.col("former") > 1,
        "'prevalence': the row has no figure": pl.coalesce(prevalence, "former", dose).is_null(),
    }
    _refuse(table, path, faults, by="smokers")
    smokers = (size * prevalence.fill_null(0.2)).clip(1)
    measures = {
        "current": {"value": prevalence, "sample_size": size},
        "former": {"value": pl.col("former"), "sample_size": size},
        "cigarettes_per_day": {"value": dose, "error": DOSE_VARIATION * dose / smokers.sqrt()},
    }
    parts = [table.select(*_KEY, "smokers", measure=pl.lit(name), **part) for name, part in measures.items()]
    return pl.concat(parts, how="diagonal").drop_nulls("value"), notes


def read_lung_cancer(path: Path) -> pl.DataFrame:
    table = read_table(path, _LUNG_CANCER)
    # Over many ages, a crude rate and a standardised one can differ threefold.
    broad = pl.col("age_from").is_null() | (pl.col("age_to").fill_null(MAX_AGE) - pl.col("age_from") > 40)
    if not table.filter(broad & pl.col("standard").is_null()).is_empty():
        raise InputError(
            f"{path}: a rate over many ages may be crude or standardised; add a column 'standard' that says "
            "crude, segi or us-2000"
        )
    table = _completed(table, path, 0, measure=("deaths", "cases"), standard=("crude", "segi", "us-2000"))
    faults = {"'rate': must be above 0; leave the row out, or join it to the next": pl.col("rate") == 0}
    _refuse(table, path, faults, by="measure")
    return table.select(
        *_KEY,
        "standard",
        measure="lung_cancer_" + pl.col("measure"),
        value="rate",
        error=pl.col("error").fill_null(RATE_ERROR * pl.col("rate")),
    )


def _completed(table: pl.DataFrame, path: Path, first_age: int, **choices: tuple[str, ...]) -> pl.DataFrame:
    """Fill what was left out. The first of each column's choices is its default."""
    table = table.with_columns(
        pl.col("age_from").fill_null(first_age),
        pl.col("group").fill_null("all"),
        pl.col("source").fill_null(path.name),
        *(pl.col(name).str.to_lowercase().fill_null(known[0]) for name, known in choices.items()),
    )
    problems = [
        f"{path}, row {row}, column {name!r}: {unknown(name, given, known)}"
        for name, known in choices.items()
        for row, given in table.filter(~pl.col(name).is_in(known)).select("row", name).rows()
    ]
    if problems:
        raise InputError(*abridged(str(path), problems))
    return table


def _refuse(table: pl.DataFrame, path: Path, faults: dict[str, pl.Expr], by: str) -> None:
    """Also refuses repeated rows, and age bands with a gap or an overlap. A total may stand by its bands."""
    series = ("year", "sex", "group", "source", by)
    repeated = ~pl.struct(*series, "age_from", "age_to").is_first_distinct()
    faults = faults | {
        "'year': repeats an earlier row; tell them apart in a column 'source' or 'group'": repeated,
        f"'age': starts above {MAX_AGE}": pl.col("age_from") > MAX_AGE,
    }
    lines = [(row, cause) for cause, wrong in faults.items() for row in table.filter(wrong)["row"]]
    problems = abridged(str(path), [f"{path}, row {row}, column {cause}" for row, cause in sorted(lines)])
    start, end = pl.col("age_from"), pl.col("age_to").fill_null(1000)
    total = (start == start.min().over(series)) & (end == end.max().over(series))
    with noting(problems):
        check_age_bands(table.filter(~repeated & ~total), path, series)
    if problems:
        raise InputError(*problems)

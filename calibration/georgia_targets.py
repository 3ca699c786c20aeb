"""Rebuild the targets of the US state of Georgia: `python -m calibration.georgia_targets BRFSS.csv`.

The table is the CDC's Behavioral Risk Factor Surveillance System series for 1995-2010, with the columns
year, every_day_pct, some_days_pct and former_pct. Only a smooth summary of it is kept.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from calibration.paper_targets import Row, paper_table, paper_target
from calibration.targets import complete_targets, write_targets
from microsim.model.place import Place
from microsim.model.place_folder import load_place

# Assumed. The paper prints no sample sizes for 2007.
ERROR_2007 = 0.012
TREND_ERRORS = {1985: 0.02, 2010: 0.01}  # assumed
_CDC = "to the CDC's BRFSS series for Georgia"


def georgia_targets(place: Place, brfss: Path) -> pl.DataFrame:
    rows = [*_prevalence(), *_series(brfss), *_lung_cancer()]
    frame = pl.DataFrame(rows, infer_schema_length=None).with_columns(pl.col(pl.Float64).round_sig_figs(4))
    return complete_targets(frame, place)


def _prevalence() -> Iterator[Row]:
    for row in paper_table("georgia/prevalence"):
        for measure in ("current", "former"):
            value = row[f"{measure}_pct"] / 100
            yield paper_target(row, "Georgia paper, 2007", measure, value, year=2007, error=ERROR_2007)
    for row in paper_table("georgia/prevalence_trend"):
        role = "held-out" if row["sex"] == "all" else "fitted"  # the same respondents again
        value, error = row["current_pct"] / 100, TREND_ERRORS[row["year"]]
        yield paper_target(row, "Georgia paper, trend", "current", value, error=error, role=role)


def _series(brfss: Path) -> Iterator[Row]:
    """Former smokers jump by seven points in 1998, faster than people can quit, so we start there."""
    table = pl.read_csv(brfss).filter(pl.col("year") <= 2010)
    curve = np.polynomial.Polynomial.fit(table["year"], table["every_day_pct"] + table["some_days_pct"], 2)
    row = {"sex": "all", "ages": "18+", "source": f"A parabola fitted {_CDC}, 1995-2010"}
    for year in (1997, 2002, 2007):
        yield paper_target(row, "BRFSS, smoothed", "current", curve(year) / 100, year=year, error=0.007)
    former = table.filter(pl.col("year") >= 1998)["former_pct"].to_numpy().mean() / 100
    row |= {"source": f"A constant fitted {_CDC}, 1998-2010"}
    yield paper_target(row, "BRFSS, smoothed", "former", former, year=1998, last_year=2010, error=0.007)


def _lung_cancer() -> Iterator[Row]:
    """Deaths by sex and race are fitted. Cases are not, so they test the survival."""
    for row in paper_table("georgia/rates"):
        deaths, value = row["measure"] == "mortality", row["asr_per_100k"]
        yield paper_target(
            row,
            f"Georgia paper, {row['measure']}",
            f"attributable_lung_cancer_{'deaths' if deaths else 'cases'}",
            value,
            "35+",
            year=row["first_year"],
            last_year=row["last_year"],
            error=0.03 * value,
            standard="us-2000",
            role="fitted" if deaths and row["sex"] != "all" else "held-out",
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Rebuild the targets of georgia-us.")
    parser.add_argument("brfss", type=Path)
    georgia = load_place("georgia-us")
    write_targets(georgia_targets(georgia, parser.parse_args().brfss), georgia.folder / "targets.csv")

"""Calibrate six countries from Ng et al.'s daily smoking by sex, and compare the agents with each series.

    python benchmarks/countries.py prevalence_ng2014_by_sex.csv [ISO3 ...]

The table has the columns iso3, year, sex and daily_pct, and is not included. Its "all ages" are
ages 15 and over: the figures agree with the mean of the same source's adult age bands.
"""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl
from printing import print_machine, print_table

from calibration import calibrate_country, load_targets
from calibration.expected import simulate_expected
from calibration.survey_model import predict

COUNTRIES = ("USA", "GBR", "JPN", "POL", "BRA", "IND")


def measure(series, iso3, folder):
    rows = series.filter(pl.col("sex") != "both", iso3=iso3)
    table = rows.select("year", "sex", smokers=pl.lit("daily"), prevalence_pct="daily_pct")
    table.write_csv(folder / "prevalence.csv")
    wall, cpu = time.perf_counter(), time.process_time()
    found = calibrate_country(iso3, folder / "prevalence.csv", out=folder / iso3)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    targets = load_targets(found.place)
    agents = predict(targets, simulate_expected(found.place, targets, agents=1_000_000))
    misses = targets.select("sex", miss=100 * (pl.col("value") - agents).abs())
    worst = [f"{misses.filter(sex=sex)['miss'].max():.2f}" for sex in ("male", "female")]
    return found.place.title, f"{wall:.0f}", f"{cpu:.0f}", *worst, f"{found.parameters['r_hat'].max():.2f}"


if __name__ == "__main__":
    print_machine("smoking-microsim")
    with TemporaryDirectory() as scratch:
        results = [
            measure(pl.read_csv(sys.argv[1]), iso3, Path(scratch)) for iso3 in sys.argv[2:] or COUNTRIES
        ]
    headings = ["Country", "Seconds", "CPU seconds", "Largest miss, men", "Largest miss, women", "R-hat"]
    print_table(headings, results)

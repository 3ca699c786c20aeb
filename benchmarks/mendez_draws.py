"""Time the Mendez Monte Carlo, against the same fits done one at a time by SciPy.

Run: python benchmarks/mendez_draws.py
"""

from time import perf_counter, process_time

import numpy as np
from scipy.optimize import least_squares

from calibration.published import mendez

DRAWS = 10_000
REFERENCE_DRAWS = 5


def one_at_a_time(inputs: mendez.Inputs) -> None:
    for country in inputs.countries.iter_rows(named=True):
        surveys = inputs.surveys.filter(country=country["country"])
        if len(surveys) < 2:
            continue
        years, observed = surveys["year"].to_numpy(), surveys["prevalence"].to_numpy()
        for initiation in np.linspace(country["initiation_low"], country["initiation_high"], REFERENCE_DRAWS):
            given = (initiation, country["mortality"], years - years.min(), observed)
            least_squares(residuals, [observed[0], 0.02], bounds=(0, 1), args=given)


def residuals(
    fit: np.ndarray, initiation: float, mortality: float, years: np.ndarray, observed: np.ndarray
) -> np.ndarray:
    return mendez.prevalence(fit[0], initiation, fit[1], mortality, years) - observed


def main() -> None:
    inputs = mendez.paper_inputs()
    wall, cpu = perf_counter(), process_time()
    mendez.project(*inputs, draws=DRAWS)
    wall, cpu = perf_counter() - wall, process_time() - cpu
    print(f"{DRAWS:,} draws of {len(inputs.countries)} countries: {cpu:.1f} s of CPU, {wall:.1f} s elapsed")

    started = process_time()
    one_at_a_time(inputs)
    reference = (process_time() - started) * DRAWS / REFERENCE_DRAWS
    print(f"{reference / cpu:,.0f} times as fast as one SciPy fit a draw (timed on {REFERENCE_DRAWS} draws)")


if __name__ == "__main__":
    main()

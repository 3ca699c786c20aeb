"""`microsim calibrate`."""

from pathlib import Path
from typing import Annotated

import typer

from microsim.inputs.errors import InputError, unknown


def register(app: typer.Typer) -> None:
    app.command()(calibrate)


def calibrate(
    place: Annotated[str, typer.Argument(metavar="NAME|DIR", help="A place that holds a targets.csv.")],
    risk_model: Annotated[
        str | None, typer.Option(metavar="doll-peto|bach", help="Replaces the place's lung cancer model.")
    ] = None,
    hold_out: Annotated[
        list[str] | None, typer.Option(metavar="DATASET", help="Predict it without fitting it. Repeatable.")
    ] = None,
    draws: Annotated[int, typer.Option(help="Posterior draws to keep; 0 for the best fit alone.")] = 200,
    iterations: Annotated[int, typer.Option(help="Length of each of the four chains.")] = 500,
    seed: Annotated[int, typer.Option(help="Fixes the draws.")] = 1,
    workers: Annotated[int | None, typer.Option(help="Threads. Default: one a core.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: runs/output/calibrate-NAME.")
    ] = None,
) -> None:
    """Fit a place to its targets, and write it with its posterior draws."""
    from dataclasses import replace

    from calibration.commands.fit_console import print_fit, stage_bars
    from calibration.fitting import fit
    from microsim.model.place_folder import load_place
    from microsim.model.risk import RISK_MODELS

    chosen = load_place(place)
    if risk_model is not None:
        if risk_model not in RISK_MODELS:
            raise InputError("--risk-model: " + unknown("risk model", risk_model, RISK_MODELS))
        chosen = replace(chosen, risk_model=RISK_MODELS[risk_model])
    out = out or Path("runs", "output", f"calibrate-{chosen.name}")
    if any(path.is_file() for path in (out, *out.parents)):  # found now, not after minutes of work
        raise InputError(f"{out}: is or lies in a file, but results need a folder")
    with stage_bars() as progress:
        found = fit.calibrate(
            chosen,
            hold_out=hold_out or (),
            draws=draws,
            iterations=iterations,
            seed=seed,
            workers=workers,
            progress=progress,
        )
    found.save(out)
    print_fit(found)
    typer.echo(f"Wrote {out}. Use it with: microsim run --place {out}")

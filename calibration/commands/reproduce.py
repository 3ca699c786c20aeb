"""`microsim reproduce`: each published model beside its paper."""

from pathlib import Path
from typing import Annotated

import typer

from calibration.commands.models import model
from calibration.commands.options import Draws, Out, Seed, finish, table

reproduce = typer.Typer(
    no_args_is_help=True, help="Show a paper's results beside ours, and redraw its figures."
)


def register(app: typer.Typer) -> None:
    app.add_typer(reproduce, name="reproduce")
    app.add_typer(model, name="model")


@reproduce.command()
def winkler(
    population: Annotated[
        Path | None, table("sex, year, ages, population. The paper used the UN's 2012 revision.")
    ] = None,
    dose_shape: Annotated[
        float | None, typer.Option(help="Gamma shape of the assumed spread of dose.")
    ] = None,
    out: Out = None,
) -> None:
    """Lung cancer deaths in South Africa, 2010-2025."""
    from calibration.published.reproductions.winkler import reproduce
    from calibration.published.winkler.categories import DOSE_SHAPE

    output = reproduce(population, DOSE_SHAPE if dose_shape is None else dose_shape)
    finish(output, out, "reproduce-winkler", population)


@reproduce.command()
def georgia(out: Out = None) -> None:
    """Lung cancer attributable to smoking in the US state of Georgia, to 2020."""
    from calibration.published.reproductions.georgia import reproduce

    finish(reproduce(), out, "reproduce-georgia")


@reproduce.command()
def boachie(
    life_table: Annotated[Path | None, table("sex, ages, death_rate. The paper used the WHO's.")] = None,
    labour: Annotated[Path | None, table("sex, ages, participation, unemployment.")] = None,
    out: Out = None,
) -> None:
    """The cost of smoking in South Africa in 2016."""
    from calibration.published.reproductions.boachie import reproduce

    finish(reproduce(life_table, labour), out, "reproduce-boachie", life_table, labour)


@reproduce.command()
def mendez(draws: Draws = 10_000, seed: Seed = 0, out: Out = None) -> None:
    """Smoking in 60 countries to 2030, with and without MPOWER."""
    from calibration.published.reproductions.mendez import reproduce

    finish(reproduce(draws, seed), out, "reproduce-mendez")

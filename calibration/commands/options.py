"""What the commands for the published models share: their options' types and their last step."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from microsim.inputs.errors import InputError

if TYPE_CHECKING:
    from calibration.published.output import Output

Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Folder for the results; by default, one in runs/output.")
]
Draws = Annotated[int, typer.Option(help="Monte Carlo draws.")]
Seed = Annotated[int, typer.Option(help="Seed of the draws.")]


def table(columns: str) -> Any:
    """An option that names a CSV or Excel file."""
    return typer.Option(metavar="FILE", help=columns, show_default=False)


def whole_numbers(option: str, text: str) -> list[int]:
    try:
        return [int(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{option}: write whole numbers with commas between them, not {text!r}") from None


def finish(output: "Output", out: Path | None, name: str, *inputs: Path | None) -> None:
    from rich.console import Console

    folder = out or Path("runs", "output", name)
    output.write(folder, [path for path in inputs if path])
    console = Console()
    if not console.is_terminal:
        console.width = 120  # a file or a pipe has no margin to wrap at
    output.show(console)
    console.print(f"Wrote {folder}", markup=False, highlight=False, soft_wrap=True)

"""`microsim model`: each published model on the user's own tables."""

import typer

from calibration.commands.models import boachie, georgia, mendez, winkler

model = typer.Typer(no_args_is_help=True, help="Run a published model on your own tables.")
model.command("winkler")(winkler.run)
model.command("georgia")(georgia.run)
model.command("boachie")(boachie.run)
model.command("mendez")(mendez.run)

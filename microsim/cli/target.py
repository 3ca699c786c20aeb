"""`microsim target`."""

from pathlib import Path
from textwrap import fill
from typing import TYPE_CHECKING, Annotated

import typer

from microsim.inputs.errors import InputError

if TYPE_CHECKING:
    from microsim.outcomes.allocation import Allocation

_ROWS_SHOWN = 15


def target(
    study_file: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="A study that holds the policy.")],
    people: Annotated[float | None, typer.Option(metavar="N", help="People who can ever be reached.")] = None,
    budget: Annotated[
        float | None, typer.Option(metavar="SUM", help="Or all that can be spent, undiscounted.")
    ] = None,
    scenario: Annotated[
        str | None, typer.Option(metavar="NAME", help="The policy's scenario, if there are several.")
    ] = None,
    by: Annotated[
        str,
        typer.Option(
            metavar="TRAITS",
            help="Any of sex, group, age, cigarettes_per_day and pack_years. age=40:60 sets the bands.",
        ),
    ] = "sex,group,age",
    gain: Annotated[
        str, typer.Option(metavar="NAME", help="Or lung_cancer_deaths_averted, or deaths_averted.")
    ] = "life_years_gained",
    agents: Annotated[int | None, typer.Option(metavar="N", help="Agents in each scenario.")] = None,
    seed: Annotated[int | None, typer.Option(help="Fixes every random number.")] = None,
    workers: Annotated[int | None, typer.Option(min=1, help="Threads. Default: one a core.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: runs/output/STUDY-target.")
    ] = None,
) -> None:
    """Rank subgroups by a policy's gain, and compare the best allocation with a universal programme."""
    from rich.console import Console

    from microsim.outcomes.allocation import best_allocation

    settings = {name: value for name, value in (("agents", agents), ("seed", seed)) if value is not None}
    with Console(stderr=True).status("Simulating"):
        allocation = best_allocation(
            study_file,
            by=_traits(by),
            people=people,
            budget=budget,
            scenario=scenario,
            gain=gain,
            workers=workers,
            **settings,
        )
    out = out or Path("runs", "output", f"{study_file.stem}-target")
    allocation.save(out)
    _show(allocation, gain)
    typer.echo(f"Tables, and a study of both programmes: {out}")


def _traits(text: str) -> dict[str, list[float] | None]:
    traits = {}
    for part in filter(None, text.replace(" ", "").split(",")):
        name, _, edges = part.partition("=")
        try:
            traits[name] = [float(edge) for edge in edges.split(":")] if edges else None
        except ValueError:
            raise InputError(f"by: write the edges of {name} like {name}=10:20, not {edges!r}") from None
    return traits


def _show(allocation: "Allocation", gain: str) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    def table(title: str, caption: str, labels: list[str], numbers: list[str]) -> Table:
        left, right = (
            [fill(name.replace("_", " ").capitalize(), 12) for name in names] for names in (labels, numbers)
        )
        columns = [*map(Column, left), *(Column(name, justify="right") for name in right)]
        return Table(*columns, title=title, caption=Text(caption), box=box.SIMPLE_HEAD, padding=(0, 1, 0, 0))

    ranking, costs = allocation.ranking, allocation.study.place.costs
    traits, rate = ranking.columns[: ranking.columns.index("people_reached")], ranking.columns[-4]
    shown = ranking.head(_ROWS_SHOWN)
    ranks = table(
        f"Subgroups by {gain.replace('_', ' ')}",
        f"The best {len(shown)} of {len(ranking)}; {(ranking['share_chosen'] > 0).sum()} are chosen",
        traits,
        ["people", rate, "chosen"],
    )
    for row in shown.iter_rows(named=True):
        ranks.add_row(
            *(Text(str(row[trait])) for trait in traits),
            f"{row['people_reached']:,.0f}",
            _with_interval(row[rate], row["upper"]),
            f"{row['share_chosen']:.0%}" if row["share_chosen"] else "",
        )
    caption = "95% intervals: Monte Carlo error only"
    if costs and "programme_cost" in ranking.columns:
        caption += f". Costs in {costs.currency} of {costs.price_year}, undiscounted"
    metrics = allocation.comparison["metric"].unique(maintain_order=True).to_list()
    programmes = table("The best allocation against anyone at random", caption, ["programme"], metrics)
    for (programme,), rows in allocation.comparison.group_by("programme", maintain_order=True):
        sizes = (f"{round(value):,}" for value in rows["value"][:-1])
        programmes.add_row(programme, *sizes, _with_interval(*rows["value", "upper"].row(-1)))
    Console().print(ranks, programmes)


def _with_interval(value: float, upper: float) -> str:
    digits = 0 if abs(value) >= 100 else 1 if abs(value) >= 1 else 3
    return f"{value:,.{digits}f} [dim]± {upper - value:,.{digits}f}"

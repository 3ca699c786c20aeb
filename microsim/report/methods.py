"""The report's account of what a run rests on: fit, assumptions and sources."""

import polars as pl

from microsim.model.parameters import DEFINITIONS
from microsim.report.page import Block, Bullets, Heading, Table
from microsim.report.reading import Reading
from microsim.report.wording import policy_in_words, spaced


def assumptions(run: Reading) -> list[Block]:
    general = [
        "Each agent lives from childhood, may start, quit and relapse, and builds up risk with dose and "
        "years smoked. Agents are weighted so that the baseline matches the official population.",
        "Every scenario follows the same agents with the same luck, so a difference comes from the policy.",
        "The baseline projects the place’s parameters, and cannot foresee a new product or treatment.",
        "Second-hand smoke is not modelled, and births do not change with a policy.",
    ]
    blocks: list[Block] = [Bullets(general)]
    if notes := run.info["place"]["notes"]:
        blocks += [Heading(f"Notes on {run.info['place']['title']}"), Bullets(notes)]
    rows = [(name, policy_in_words(policy)) for name, listed in run.policies.items() for policy in listed]
    if rows:
        frame = pl.DataFrame(rows, ["Scenario", "Policy"], orient="row")
        blocks.append(
            Table(frame, "The policies. Settings not named have their defaults, which run.json lists.")
        )
    return blocks


def sources(run: Reading) -> list[Block]:
    parameters = run.tables["parameters"]
    counts = parameters["kind"].value_counts(sort=False).sort("kind", descending=True)
    grouped = parameters.group_by("name", "kind", "source", maintain_order=True).agg(
        low=pl.min("value"), high=pl.max("value")
    )
    rows = [
        (
            spaced(name) + (f"\n{DEFINITIONS[name].meaning.replace('`', '')}" if name in DEFINITIONS else ""),
            f"{low:.3g}" if low == high else f"{low:.3g} to {high:.3g}",
            kind,
            source,
        )
        for name, kind, source, low, high in grouped.iter_rows()
    ]
    frame = pl.DataFrame(rows, ["Parameter", "Values", "Kind", "Source"], orient="row")
    return [
        "Population and death rates: United Nations, World Population Prospects 2024 (CC BY 3.0 IGO), "
        "adapted, except where the place has tables of its own. Age standard: Segi’s world population.",
        f"Of this place’s parameter values, {', '.join(f'{n} are {kind}' for kind, n in counts.rows())}. "
        "The workbook, tables.xlsx, lists each one.",
        Table(frame, "Parameters and their sources", numbers=["Values"], folded=True),
    ]


def provenance(run: Reading) -> str:
    info = run.info
    return (
        f"smoking-microsim {info['package_version']}: {info['agents']:,} agents in each scenario, "
        f"seed {info['seed']}, risk model {spaced(info['place']['risk_model'])}. "
        "run.json holds the whole study and the hashes of its inputs."
    )

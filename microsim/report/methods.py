"""The report's account of what a run rests on: fit, assumptions and sources."""

import polars as pl

from microsim.model.parameters import DEFINITIONS
from microsim.report.page import Block, Bullets, Heading, Table
from microsim.report.reading import Reading
from microsim.report.wording import UNKNOWN, policy_in_words, spaced


def fit(run: Reading, pictures: list[Block]) -> list[Block]:
    if "fit" not in run.tables:
        return ["This place has no stored calibration, so nothing here shows how well it matches any data."]
    inside = pl.col("model").is_between("lower", "upper").sum()
    targets, miss = run.tables["fit"], pl.col("z").abs()
    roles = targets.group_by("role").agg(inside, pl.len()).sort("role")
    counts = " and ".join(f"{hits} of {count} {role} targets" for role, hits, count in roles.rows())
    datasets = targets.group_by("dataset", "role", maintain_order=True).agg(
        inside,
        pl.len(),
        typical=miss.median().fill_null(float("nan")),
        worst=miss.max().fill_null(float("nan")),
    )
    rows = [
        (name, role, f"{hits} of {count}", f"{typical:.1f}", f"{worst:.1f}")
        for name, role, hits, count, typical, worst in datasets.rows()
    ]
    headings = ["Inside the 95% interval", "Median miss", "Largest miss"]
    return [
        f"When the place was calibrated, the model fell inside the 95% interval of {counts}. Fitted targets "
        "set the parameters, so agreeing with them is no validation. Held-out targets were not fitted, but "
        "may share a source with those that were. The workbook lists every target.",
        *pictures,
        Table.of(rows, ["Source", "Role"], headings, "Fit by source. Misses are in standard errors."),
    ]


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
    return blocks + _effect_sizes(run)


def _effect_sizes(run: Reading) -> list[Block]:
    rows = [
        (
            row["scenario"],
            f"{spaced(row['key'])}\n{row['type']}",
            (UNKNOWN if row["value"] is None else f"{row['value']:g}")
            + ("" if row["lower"] is None else f"\n{row['lower']:g} to {row['upper']:g}"),
            row["kind"] + (f"\ninterval {row['interval_kind']}" if row["interval_kind"] else ""),
            row["source"],
        )
        for row in run.tables["evidence"].iter_rows(named=True)
    ]
    frame = pl.DataFrame(rows, ["Scenario", "Setting", "Value", "Kind", "Source"], orient="row")
    return [Table(frame, "Effect sizes and their sources", numbers=["Value"], folded=True)] if rows else []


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

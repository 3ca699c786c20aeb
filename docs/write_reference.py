"""Write reference.md from the code: `python docs/write_reference.py`. A test keeps the two in step."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from microsim import Elasticities, Policy, Study, Target, Tax
from microsim.model import policies
from microsim.model.parameters import DEFINITIONS
from microsim.model.place_folder import load_place
from microsim.outcomes.effects import EFFECTS
from microsim.outcomes.equity import GAPS
from microsim.outcomes.metrics import METRICS
from microsim.outcomes.money import MONEY, YEARLY_MONEY

HERE = Path(__file__).parent


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(
        "| " + " | ".join(str(cell).replace("|", r"\|") for cell in line) + " |" for line in lines
    )


def meanings(described: Mapping[str, str]) -> str:
    return table(["Metric", "Meaning"], [(f"`{name}`", meaning) for name, meaning in described.items()])


def default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.default
    if value in (None, (), {}) or isinstance(value, BaseModel):
        return ""
    return f"`{list(value) if isinstance(value, tuple) else value}`"


def keys(model: Any, known: Iterable[str] = ()) -> str:
    fields = {name: field for name, field in model.model_fields.items() if name not in known}
    evidence = model.evidence() if hasattr(model, "evidence") else {}
    rows = []
    for name, field in fields.items():
        row = [f"`{field.alias or name}`", default(field), field.description or ""]
        if found := evidence.get(name):
            interval = found.interval and "; 95% {:g} to {:g}".format(*found.interval)
            row.append(
                f"{found.kind}: {found.source}" + (f"{interval} ({found.interval_kind})" if interval else "")
            )
        rows.append(row + [""] * (bool(evidence) and not found))
    return table(["Key", "Default", "Meaning", *["Source of the default"] * bool(evidence)], rows)


def policy_types() -> str:
    sections = []
    for name, policy in Policy.types.items():
        if policy.__name__ in policies.__all__:
            like_tax = policy is not Tax and issubclass(policy, Tax)
            intro = "All the keys of `tax`, and:\n\n" * like_tax
            sections.append(
                f"### `{name}`\n\n{intro}{keys(policy, (Tax if like_tax else Policy).model_fields)}"
            )
    return "\n\n".join(sections)


def parameters() -> str:
    rows = load_place("south-africa").parameters.rows
    described = []
    for name, definition in DEFINITIONS.items():
        found = [row for key, row in rows.items() if key.name == name]
        low, high = min(row.value for row in found), max(row.value for row in found)
        values = f"{low:.3g}" if low == high else f"{low:.3g} to {high:.3g}"
        kinds = ", ".join(sorted({row.kind for row in found}))
        allowed = f"{definition.minimum:g} to {definition.maximum:g}"
        described.append(
            (f"`{name}`", definition.meaning, definition.axis or "", allowed, f"{values} ({kinds})")
        )
    return table(["Name", "Meaning", "`at` is", "Allowed", "South Africa"], described)


def reference() -> str:
    return (
        (HERE / "reference.template")
        .read_text(encoding="utf-8")
        .format(
            study=keys(Study),
            policy=keys(Policy),
            target=keys(Target),
            policy_types=policy_types(),
            elasticities=keys(Elasticities),
            parameters=parameters(),
            metrics=meanings(METRICS),
            effects=meanings(EFFECTS),
            money=meanings(MONEY),
            yearly_money=meanings(YEARLY_MONEY),
            gaps=meanings(GAPS),
        )
    )


if __name__ == "__main__":
    (HERE / "reference.md").write_text(reference(), encoding="utf-8")

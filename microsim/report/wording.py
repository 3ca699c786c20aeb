"""Numbers, labels and policies as a reader would say them."""

from math import floor, isfinite, log10
from typing import Any

from microsim.model.policy import Policy
from microsim.report.reading import Estimate

SEX_NAMES = {"male": "men", "female": "women", "all": "both sexes"}
UNKNOWN = "–"
_SCALES = ((1e12, " trillion"), (1e9, " billion"), (1e6, " million"), (1, ""))


def amount(estimate: Estimate) -> tuple[str, str]:
    """A value and its interval, to three significant digits, or two if the interval is wide."""
    value, lower, upper = estimate
    if not isfinite(value):
        return UNKNOWN, ""
    size = abs(value) or (max(-lower, upper) if upper > lower else 0)
    if not size:
        return "0", ""
    digits = 2 if upper - lower > 0.1 * size else 3
    size = float(f"{size:.{digits}g}")
    scale, word = next((entry for entry in _SCALES if size >= entry[0]), _SCALES[-1])
    decimals = min(digits - 1 - floor(log10(size / scale)), 2)
    shown, low, high = (_fixed(number / scale, decimals) for number in estimate)
    return shown + word, f"{low} to {high}{word}" if upper > lower else ""


def decimal(estimate: Estimate, unit: str = "") -> tuple[str, str]:
    """A value and its interval, to one decimal place."""
    if not isfinite(estimate.value):
        return UNKNOWN, ""
    shown, low, high = (_fixed(number, 1) for number in estimate)
    return shown + unit, f"{low} to {high}{unit}" if estimate.upper > estimate.lower else ""


def percent(share: Estimate) -> tuple[str, str]:
    return decimal(share.times(100), "%")


def _fixed(number: float, decimals: int) -> str:
    return f"{round(number, decimals) + 0.0:,.{max(decimals, 0)}f}".replace("-", "−")


def said(figure: tuple[str, str], noun: str = "") -> str:
    """For a sentence: 2.1 million life years (2.0 to 2.3 million)."""
    return " ".join(filter(None, [figure[0], noun, figure[1] and f"({figure[1]})"]))


def cell(figure: tuple[str, str]) -> str:
    """For a table: the interval goes under the value."""
    return "\n".join(filter(None, figure))


def span(first: int, last: int) -> str:
    return str(first) if first == last else f"{first}–{last}"


def spaced(name: str) -> str:
    return name.replace("_", " ")


def policy_in_words(policy: dict[str, Any]) -> str:
    """Its type, time and target, and the settings that differ from the type's defaults."""
    fields = Policy.types.get(policy["type"], Policy).model_fields
    changed = [
        f"{spaced(name)} {_setting(value)}"
        for name, value in policy.items()
        if name not in ("type", "start", "end", "target")
        and (name not in fields or _setting(value) != _setting(fields[name].default))
    ]
    when = f"in {span(policy['start'], policy['end'])}" if "end" in policy else f"from {policy['start']}"
    settings = f" ({', '.join(changed)})" if changed else ""
    return f"{policy['type']}{settings} {when}, for {_target_in_words(policy.get('target', {}))}"


def _target_in_words(target: dict[str, Any]) -> str:
    target = dict(target)
    people = " and ".join(SEX_NAMES[sex] for sex in target.pop("sex", [])) or "everyone"
    parts = []
    if groups := target.pop("group", None):
        parts.append(f"in the {' or '.join(groups)} group")
    for key, verb in (("age", "aged"), ("birth_year", "born in")):
        if key in target:
            parts.append(f"{verb} {span(*target.pop(key))}")
    if statuses := target.pop("status", None):
        parts.append(f"if a {' or '.join(statuses)} smoker")
    for key, value in target.items():
        end, _, quantity = key.partition("_")
        parts.append(f"with at {'least' if end == 'min' else 'most'} {_setting(value)} {spaced(quantity)}")
    return f"{people} {', '.join(parts)}".strip()


def _setting(value: Any) -> str:
    if isinstance(value, list | tuple):
        return " and ".join(map(_setting, value))
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_setting(item)}" for key, item in value.items())
    return f"{value:,.10g}" if isinstance(value, float | int) and not isinstance(value, bool) else str(value)

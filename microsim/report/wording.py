"""Numbers, labels and policies as a reader would say them."""

from math import floor, isfinite, log10
from typing import Any

from microsim.model.policy import Policy
from microsim.report.reading import Estimate

SEX_NAMES = {"male": "men", "female": "women", "all": "both sexes"}
UNKNOWN = "–"
_SCALES = ((1e12, " trillion"), (1e9, " billion"), (1e6, " million"), (1, ""))
_POLICY_NAMES = {
    "advertising-ban": "an advertising ban",
    "cessation-support": "help to quit",
    "dose-reduction": "cutting down",
    "health-warnings": "health warnings",
    "minimum-age": "a higher age of sale",
    "mpower": "the MPOWER package",
    "rates": "a stated change",
    "screening": "lung cancer screening",
    "smoke-free": "smoke-free laws",
    "smoke-free-generation": "a smoke-free generation",
    "tax": "a cigarette tax",
}
_PHRASES = {  # {0} is the setting, and {1} the same in per cent
    "price_increase": "a rise of {1}% of the price",
    "initiation": "starting rate × {0}",
    "cessation": "quitting rate × {0}",
    "relapse": "relapse rate × {0}",
    "dose": "cigarettes a day × {0}",
    "lung_cancer_death": "fatal cases × {0}",
    "quit": "{1}% of smokers quit for good",
    "reduction": "{1}% fewer cigarettes",
    "coverage": "reaching {1}%",
    "ramp_years": "phased in over {0} years",
    "fade": "fading by {1}% a year",
    "cost_per_person_year": "costing {0} a person a year",
}
_ALWAYS_SAID = ("price_increase", "reduction", "age", "eligibility")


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


def people(sex: str, group: str) -> str:
    return SEX_NAMES[sex] + ("" if group == "all" else f", {group}")


def policy_in_words(policy: dict[str, Any]) -> str:
    """Its type, time and target, its main settings, and any others that differ from their defaults."""
    fields = Policy.types.get(policy["type"], Policy).model_fields
    defaults = {name: field.get_default(call_default_factory=True) for name, field in fields.items()}
    settings = [
        _PHRASES[name].format(_setting(value), _setting(value, 100))
        if name in _PHRASES
        else f"{spaced(name)} {_setting(value)}"
        for name, value in policy.items()
        if name not in ("type", "start", "end", "target", "uncertainty", "elasticities")
        and (name in _ALWAYS_SAID or _setting(value) != _setting(defaults.get(name)))
    ]
    settings += ["elasticities that differ between people"] * bool(policy.get("elasticities"))
    what = _POLICY_NAMES.get(policy["type"], policy["type"]) + f" ({', '.join(settings)})" * bool(settings)
    when = f"in {span(policy['start'], policy['end'])}" if "end" in policy else f"from {policy['start']}"
    eligible = " who is eligible" * (policy.get("eligibility", "target") != "target")
    return f"{what} {when}, for {_target_in_words(policy.get('target', {}), 'everyone' + eligible)}"


def _target_in_words(target: dict[str, Any], everyone: str) -> str:
    target = dict(target)
    whom = " and ".join(SEX_NAMES[sex] for sex in target.pop("sex", [])) or everyone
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
    return f"{whom} {', '.join(parts)}".strip()


def _setting(value: Any, factor: int = 1) -> str:
    if isinstance(value, list | tuple):
        return " then ".join(_setting(item, factor) for item in value)
    if isinstance(value, dict):
        return " ".join(f"{key} {item}" for key, item in value.items())
    return f"{factor * value:.10g}" if type(value) in (float, int) else str(value)

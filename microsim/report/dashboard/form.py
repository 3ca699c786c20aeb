"""The dashboard's controls, read from the settings' own fields, and the study that their entries make."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, Literal, NamedTuple, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from microsim.inputs.errors import InputError
from microsim.model.place import Place
from microsim.model.policy import Policy
from microsim.model.study import Study
from microsim.model.targeting import Target
from microsim.report.wording import spaced

START = 2027
MOST_WORK = 200_000_000  # agents × draws; more belongs on the command line, where a run can be stopped
_RANGES = {"study.years": "2020-2070", "target.age": "30-59", "target.birth_year": "1980-1999"}
Entries = Mapping[str, Any]  # by a control's key; a control that is absent holds its default


class Control(NamedTuple):
    section: str  # "study", "policy", "target", or the name of a policy type
    name: str
    default: str
    hint: str
    choices: tuple[str, ...] = ()
    several: bool = False  # any number of the choices, where none means all

    @property
    def example(self) -> str | None:
        """How to write it, if it is a range."""
        return _RANGES.get(self.key)

    @property
    def key(self) -> str:
        return f"{self.section}.{self.name}"

    @property
    def label(self) -> str:
        return spaced(self.name).capitalize()


def study_controls() -> list[Control]:
    fields = Study.model_fields
    return [
        Control("study", "years", "2020-2070", "First and last year shown"),
        Control("study", "agents", "200000", "More agents give narrower bands, and take longer"),
        *(_control("study", name, fields[name]) for name in ("draws", "seed")),
    ]


def policy_controls(kind: str) -> tuple[list[Control], list[Control]]:
    """The type's own controls, and those that every policy has. Nested tables are left to study files."""
    controls = [
        _control("policy" if name in Policy.model_fields else kind, name, field)
        for name, field in Policy.types[kind].model_fields.items()
        if not any(map(_is_table, _parts(field.annotation)))
    ]
    return [c for c in controls if c.section == kind], [c for c in controls if c.section != kind]


def target_controls(place: Place) -> list[Control]:
    controls = [_control("target", name, field) for name, field in Target.model_fields.items()]
    return [
        control._replace(choices=place.groups, several=True) if control.name == "group" else control
        for control in controls
        if control.name != "group" or len(place.groups) > 1
    ]


def build_study(place: Place, kind: str, entries: Entries) -> Study:
    own, shared = policy_controls(kind)
    policy = _given(own + shared, entries) | {"type": kind, "target": _given(target_controls(place), entries)}
    given = _given(study_controls(), entries) | {
        "place": place,
        "scenario": [{"name": kind, "policy": [policy]}],
    }
    try:
        study = Study.parse(given, "study")
    except InputError as error:
        # The form has one scenario and one policy, so their positions say nothing.
        where = r"^study: (scenario\[1\]\.policy\[1\](\.|: ))?(target\.)?(\w+(?=[:\[]))?"
        raise InputError(
            *(
                re.sub(where, lambda found: spaced(found[4] or "").capitalize(), line)
                for line in error.problems
            )
        ) from None
    if study.agents == "full" or study.agents * (1 + study.draws) > MOST_WORK:
        raise InputError(f"Agents: with the draws, at most {MOST_WORK:,} here; use `microsim run` for more")
    return study


def _control(section: str, name: str, field: FieldInfo) -> Control:
    parts = list(_parts(field.annotation))
    choices = () if float in parts else [a for p in parts if get_origin(p) is Literal for a in get_args(p)]
    suggested = {"start": START, "born_after": START - 19}.get(name, "")
    default = suggested if field.is_required() else field.get_default(call_default_factory=True)
    text = "" if default is None else str(default).removesuffix(".0")
    several = bool(choices) and any(get_origin(part) is tuple for part in parts)
    return Control(section, name, text, (field.description or "").replace("`", ""), tuple(choices), several)


def _parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    for part in get_args(annotation):
        yield from _parts(part)


def _is_table(part: Any) -> bool:
    kind = get_origin(part) or part
    return isinstance(kind, type) and issubclass(kind, BaseModel | Mapping)


def _given(controls: list[Control], entries: Entries) -> dict[str, Any]:
    """An empty control is left out only if it began empty: otherwise it is an error, not a default."""
    given = {}
    for control in controls:
        entry = entries.get(control.key, control.default) or ""
        if not control.choices:
            entry = _parsed(entry.strip())
        if control.example and entry != "" and not (isinstance(entry, list) and len(entry) == 2):
            raise InputError(f"{control.label}: give two ends, such as {control.example}")
        if entry != "" or control.default:
            given[control.name] = entry
    return given


def _parsed(text: str) -> Any:
    """A number, a range such as 30-59 or a list such as 0.2, 0.4. Other text is the validator's to judge."""
    if ends := re.fullmatch(r"(\d{1,9}) *(?:-|–|to) *(\d{1,9})", text):
        return [int(end) for end in ends.groups()]
    if ", " in text:
        return [_parsed(part.strip()) for part in text.split(", ")]
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", text):
        text = text.replace(",", "")
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text

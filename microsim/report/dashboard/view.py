"""The dashboard's page. Solara's server finds `Page` and `Layout` here by name."""

import os
from collections.abc import Sequence
from functools import cache
from inspect import getdoc
from typing import Any

import solara
from reacton import ipyvuetify as v
from solara.lab import use_task

from microsim.inputs.errors import InputError
from microsim.model.place import Place
from microsim.model.place_folder import built_in_places, load_place
from microsim.model.policy import Policy
from microsim.report.dashboard.answer import ONE_AT_A_TIME, Answer, answer
from microsim.report.dashboard.form import (
    Control,
    build_study,
    policy_controls,
    study_controls,
    target_controls,
)
from microsim.report.page import TEMPLATES, Bullets, Heading, render_blocks, stylesheet

_STYLE = stylesheet() + (TEMPLATES / "dashboard.css").read_text(encoding="utf-8")
_MAIN_TARGETS = ("sex", "group", "age", "min_cigarettes_per_day")


@cache
def places() -> dict[str, Place]:
    """By the name shown. The place that the command was given comes first."""
    found: dict[str, Place] = {}
    for place in map(load_place, dict.fromkeys([os.environ["MICROSIM_PLACE"], *built_in_places()])):
        found[f"{place.title} (built in)" if place.title in found else place.title] = place
    return found


@solara.component
def Layout(children: Sequence[Any] = ()) -> None:
    solara.Style(_STYLE)
    solara.Title("Smoking and lung cancer")
    solara.Div(list(children))


@solara.component
def Page() -> None:
    title, set_title = solara.use_state(next(iter(places())))
    kind, set_kind = solara.use_state("tax")
    entries: solara.Reactive[dict[str, Any]] = solara.use_reactive({})

    def simulate() -> Answer | InputError | None:
        with ONE_AT_A_TIME:
            if not task.is_current():  # a later change came while this one waited
                return None
            try:
                return answer(build_study(places()[title], kind, entries.value))
            except InputError as error:
                return error

    def choose_place(title: str) -> None:
        entries.set({key: entry for key, entry in entries.value.items() if key != "target.group"})
        set_title(title)

    task = use_task(simulate, dependencies=[title, kind, entries.value], raise_error=False)
    own, shared = policy_controls(kind)
    target = target_controls(places()[title])
    main = 1 if len(own) > 6 else len(own)

    with solara.Div(classes=["dashboard"]):
        solara.HTML("h1", "Smoking and lung cancer: try a policy")
        with solara.Div(classes=["controls"]):
            solara.HTML("p", "Change a setting, then press Enter or leave its box.")
            solara.Select("Place", list(places()), title, choose_place)
            solara.HTML("h2", "Policy")
            about = (getdoc(Policy.types[kind]) or "").replace("`", "").split("\n")[0]
            v.Select(
                label="Type", items=list(Policy.types), v_model=kind, on_v_model=set_kind, messages=[about]
            )
            Controls([*own[:main], shared[0]], entries)
            Controls([*own[main:], *shared[1:]], entries, "More policy settings")
            solara.HTML("h2", "Who it reaches")
            Controls([control for control in target if control.name in _MAIN_TARGETS], entries)
            Controls(
                [control for control in target if control.name not in _MAIN_TARGETS],
                entries,
                "More conditions",
            )
            Controls(study_controls(), entries, "Years and precision")
        Outcome(task.exception or task.latest, task.pending)


@solara.component
def Controls(controls: list[Control], entries: solara.Reactive[dict[str, Any]], folded: str = "") -> None:
    with v.Html(tag="details" if folded else "div"):
        if folded:
            v.Html(tag="summary", children=[folded])
        for control in controls:
            Entry(control, entries).key(control.key)


@solara.component
def Entry(control: Control, entries: solara.Reactive[dict[str, Any]]) -> None:
    def enter(entry: Any) -> None:
        if entry != value:
            entries.set(entries.value | {control.key: entry})

    value = entries.value.get(control.key, [] if control.several else control.default)
    if control.choices:
        v.Select(
            label=control.label,
            items=list(control.choices),
            multiple=control.several,
            v_model=value,
            on_v_model=enter,
            messages=["Leave empty for all" if control.several else control.hint],
        )
    else:
        solara.InputText(
            control.label,
            value,
            enter,
            message=control.hint + (f", such as {control.example}" if control.example else ""),
        )


@solara.component
def Outcome(found: Answer | BaseException | None, pending: bool) -> None:
    with solara.Div(classes=["outcome", "pending" if pending else "ready"]):
        solara.HTML("p", "Simulating…", classes=["status"])
        if isinstance(found, Answer):
            with solara.Div(classes=["downloads"]):
                solara.FileDownload(found.study.to_toml(), "study.toml", "Study file")
                solara.FileDownload(found.archive, "results.zip", "Report and tables")
                solara.Text("To repeat these numbers: microsim run study.toml")
            solara.HTML(unsafe_innerHTML=found.html, classes=["microsim"])
        elif found:
            problems = found.problems if isinstance(found, InputError) else [f"The run failed: {found!r}"]
            message = render_blocks([Heading("These settings cannot be run"), Bullets(problems)])
            solara.HTML(
                unsafe_innerHTML=message, classes=["microsim", "problem"], attributes={"role": "alert"}
            )

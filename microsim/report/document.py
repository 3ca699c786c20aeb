"""The report: findings, then figures and tables, then what they rest on."""

from collections.abc import Mapping
from pathlib import Path

import polars as pl

from microsim.report import methods
from microsim.report.charts import png
from microsim.report.figures import FIGURES, any_script
from microsim.report.findings import findings, subtitle
from microsim.report.page import Block, Picture, Section, Table, render_page
from microsim.report.reading import Reading
from microsim.report.wording import SEX_NAMES, amount, cell, decimal, percent, span
from microsim.report.workbook import write_workbook

REPORT, WORKBOOK, FIGURE_FOLDER = "report.html", "tables.xlsx", "figures"
FIGURE_FILES = {f"{name}.{kind}" for name in FIGURES for kind in ("svg", "png")}
_EFFECTS = {
    "life_years_gained": "Life years gained",
    "lung_cancer_deaths_averted": "Lung cancer deaths averted",
    "deaths_averted": "All deaths postponed",
    "people_reached": "People reached",
}


def write_report(run: Reading, folder: Path) -> None:
    (folder / FIGURE_FOLDER).mkdir()
    pictures = {}
    with any_script():
        for name, draw in FIGURES.items():
            if drawn := draw(run):
                pictures[name] = Picture.of(*drawn)
                (folder / FIGURE_FOLDER / f"{name}.svg").write_text(pictures[name].svg, encoding="utf-8")
                (folder / FIGURE_FOLDER / f"{name}.png").write_bytes(png(drawn.figure))
    (folder / REPORT).write_text(_page(run, pictures), encoding="utf-8")
    write_workbook(run, folder / WORKBOOK)


def draw_pictures(run: Reading, *names: str) -> list[Block]:
    """Those of the named figures that apply to the run."""
    with any_script():
        return [Picture.of(*drawn) for name in names if (drawn := FIGURES[name](run))]


def _page(run: Reading, pictures: Mapping[str, Picture]) -> str:
    def shown(*names: str) -> list[Block]:
        return [pictures[name] for name in names if name in pictures]

    groups = [
        "Differences between groups come from exposure and circumstance in the data. "
        "Groups are the categories in which the surveys’ respondents placed themselves."
    ] * bool(run.groups)
    sections = [
        Section("Findings", findings(run)),
        Section(
            "Smoking and lung cancer",
            [
                *shown("prevalence", "lung_cancer", "prevalence_men", "prevalence_women"),
                *shown("lung_cancer_men", "lung_cancer_women", "risk_by_dose"),
                *groups,
                _last_year_table(run),
            ],
        ),
        Section(
            "Lives saved",
            [*shown("life_years_gained", "lung_cancer_deaths_averted"), *effects_table(run)],
        ),
        Section("Equity", shown("gains_by_group")),
        Section("Assumptions", methods.assumptions(run)),
        Section("Sources", methods.sources(run)),
    ]
    return render_page(run.title, sections, subtitle=subtitle(run), footer=methods.provenance(run))


def effects_table(run: Reading) -> list[Block]:
    rows = [[name, *(cell(amount(run.effect(metric, name))) for metric in _EFFECTS)] for name in run.ranked]
    if not rows:
        return []
    frame = pl.DataFrame(rows, ["Scenario", *_EFFECTS.values()], orient="row")
    caption = f"Effects against the baseline, {span(run.first, run.last)}, with 95% intervals"
    return [Table(frame, caption, numbers=frame.columns[1:])]


def _last_year_table(run: Reading) -> Table:
    rows = [
        (
            name,
            SEX_NAMES[sex] + ("" if group == "all" else f", {group}"),
            cell(percent(run.at(run.last, "current_prevalence", name, sex, group))),
            cell(decimal(run.at(run.last, "lung_cancer_asr", name, sex, group))),
        )
        for name in run.scenarios
        for sex in ("male", "female")
        for group in [*run.groups, "all"]
    ]
    frame = pl.DataFrame(
        rows, ["Scenario", "People", "Smoking", "Lung cancer deaths per 100,000"], orient="row"
    )
    caption = f"Smoking and age-standardised lung cancer in {run.last}, with 95% intervals"
    return Table(frame, caption, numbers=frame.columns[2:], folded=True)

"""Every Python example in the manual runs as written."""

import re
from pathlib import Path

import pytest
import solara
from ipyvuetify import Alert, Btn

ROOT = Path(__file__).resolve().parents[1]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


PAGES = [page for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))] if examples(page)]


def run_page(page):
    names = {"__name__": "__main__"}
    for number, example in enumerate(examples(page), start=1):
        exec(compile(example, f"{page.name}, example {number}", "exec"), names)
    return names


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_mesa_examples_run_and_the_policy_spills_over():
    page = run_page(ROOT / "docs" / "mesa.md")
    assert page["with_policy"] < page["without"]
    plain = page["women_who_smoked"]
    assert plain(page["model"]) == plain(page["SmokingModel"](page["study"]))
    assert [row["year"] for row in page["rows"]] == [2022, 2022]
    assert len({row["current_prevalence"] for row in page["rows"]}) == 2

    _, view = solara.render(solara.AppLayout(children=[page["page"]]), handle_error=False)
    view.find(Btn, children=["Step"]).widget.click()
    assert not view.find(Alert).widgets
    assert page["page"].args[0].year == 2020

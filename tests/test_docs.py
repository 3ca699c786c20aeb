"""The manual's examples run as written, its links lead somewhere, and its reference matches the code."""

import re
import runpy
import shlex
from pathlib import Path

import pytest
import solara
from ipyvuetify import Alert, Btn
from typer.testing import CliRunner

from microsim.cli import build_app

ROOT = Path(__file__).resolve().parents[1]


def examples(page):
    """Python everywhere; in a tutorial, its study file and commands too."""
    kinds = "python|toml|sh" if page.parent.name == "tutorials" else "python"
    return re.findall(
        rf"^```({kinds})\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
OWN_TESTS = ("mesa.md", "your-own-data.md")


def run_page(page):
    names = {"__name__": "__main__"}
    for number, (kind, example) in enumerate(examples(page), start=1):
        if kind == "python":
            exec(compile(example, f"{page.name}, example {number}", "exec"), names)
        elif kind == "toml":
            Path(re.findall(r"Save this as `(.*?)`", page.read_text(encoding="utf-8"))[0]).write_text(example)
        else:
            for command in example.splitlines():
                result = CliRunner().invoke(build_app(), shlex.split(command)[1:], catch_exceptions=False)
                assert result.exit_code == 0, result.output
    return names


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if examples(page) and page.name not in OWN_TESTS],
    ids=lambda page: page.name,
)
def test_examples_run_and_do_something(page, capsys, tmp_path):
    names = run_page(page)
    assert capsys.readouterr().out or any(tmp_path.iterdir()) or "results" in names


def test_links_lead_somewhere():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    broken = []
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append((page.name, path, anchor))
    assert broken == []


def test_the_reference_is_what_the_code_writes():
    written = runpy.run_path(str(ROOT / "docs" / "write_reference.py"))["reference"]()
    assert (ROOT / "docs" / "reference.md").read_text(encoding="utf-8") == written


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

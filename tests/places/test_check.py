"""`microsim init` and `microsim check`."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from microsim import InputError, Study
from microsim.model.place_folder import PLACES

POLICY = '[[scenario]]\nname = "a"\n[[scenario.policy]]\ntype = "rates"\nstart = 2030\ncessation = 2\n'


def problems_of(microsim, what):
    with pytest.raises(InputError) as error:
        microsim(f"check {what}")
    return error.value.problems


def test_init_never_overwrites(microsim):
    Path("study.toml").write_text("# mine")
    Path("groups.csv").unlink()
    assert "Kept  study.toml" in microsim("init")
    assert Path("study.toml").read_text() == "# mine"
    assert Path("groups.csv").is_file()


def test_a_studys_problems_come_at_once(microsim):
    wrong = POLICY.replace("2030", "2090").replace("cessation", "cesation")
    Path("study.toml").write_text(
        f'titel = "x"\nseed = -1\ndraws = 1\n{wrong}coverage = 3\ntarget = {{ group = "colored" }}\n'
        + POLICY.replace("[[scenario.policy]]", "[scenario.policy]")
        + "fade = 2"
    )
    assert [problem.split(": ")[1] for problem in problems_of(microsim, "")] == [
        "unknown key 'titel'; did you mean 'title'?",
        "seed",
        "scenario[1].policy[1]",
        "scenario[1].policy[1].coverage",
        "scenario[2].policy",
        "scenario[2].policy[1].fade",
        "draws",
        "scenario[1].policy[1].target.group",
        "scenario[1].policy[1].start",
        "scenario[2].name",
    ]


def test_a_wrong_place_or_span_causes_no_false_problems(microsim):
    policy = POLICY.replace("2030", "2090") + 'target = { group = "other" }'
    Path("study.toml").write_text(f'place = "georgia-uss"\nyears = 2095\n{policy}')
    assert [problem.split(": ")[1] for problem in problems_of(microsim, "")] == ["place", "years"]


def test_a_places_problems_come_at_once(microsim):
    shutil.copytree(PLACES / "georgia-us", "mine")
    edits = {
        "place.toml": ('"USA"', '"USB"'),
        "parameters.csv": ("dose_shape", "dose_shap"),
        "group_mortality.csv": ("male,black", "male,blak"),
        "population_ratio.csv": ("2000,male", "2000,mail"),
        "targets.csv": (",current,", ",curent,"),
        "priors.csv": ("stratum", "strata"),
        "checks.csv": ("35+", "36+"),
    }
    assert "No problems" in microsim("check mine")
    for name, change in edits.items():
        Path("mine", name).write_text(Path("mine", name).read_text().replace(*change, 1))
    problems = problems_of(microsim, "mine")
    assert sorted(Path(problem.split(":")[0].split(",")[0]).name for problem in problems) == sorted(edits)


def test_words_in_any_case_and_numbers_in_quotes_mean_the_same(microsim):
    Path("plain.toml").write_text(f'agents = 100000\n{POLICY}target = {{ sex = "female" }}')
    Path("typed.toml").write_text(
        f'agents = "100,000"\n{POLICY.replace("rates", "Rates")}target = {{ sex = "Female" }}'
    )
    assert Study.from_file("typed.toml").resolved() == Study.from_file("plain.toml").resolved()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("agents = true", "agents: should be a number, not true or false"),
        (POLICY + "coverage = true", "coverage: should be a number, not true or false"),
        (POLICY + "target = { age = [true, 50] }", "age: should be a number, not true or false"),
        ("agents = 4_000_000_001", "from 1 to 4,000,000,000"),
        ("years = [2000, 2101]", "1950 to 2100"),
        ("".join(f'[[scenario]]\nname = "{n}"\n' for n in range(201)), "at most 200 entries, not 201"),
    ],
    ids=range(6),
)
def test_what_is_no_number_or_past_a_limit_is_refused(microsim, text, message):
    Path("study.toml").write_text(text)
    (problem,) = problems_of(microsim, "")
    assert message in problem


def test_help_loads_no_heavy_library():
    code = (
        "import sys; from microsim.cli import build_app; build_app()(['--help'], standalone_mode=False);"
        "assert not {'numpy', 'polars', 'pydantic'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0

import re
import subprocess
import sys
from http.client import HTTPConnection
from pathlib import Path
from zipfile import ZipFile

import pytest
from playwright.sync_api import expect

from microsim import InputError, Policy, Study
from microsim.report.dashboard.form import build_study

MICROSIM = Path(sys.executable).with_name("microsim")
PATIENCE = 120_000  # milliseconds: the first run may compile the kernel


@pytest.mark.parametrize(
    "kind", [k for k, cls in Policy.types.items() if cls.__module__.startswith("microsim.")]
)
def test_every_policy_starts_from_its_own_defaults_and_survives_its_study_file(south_africa, kind, tmp_path):
    study = build_study(south_africa, kind, {})
    (policy,) = study.policies[kind]
    required = {name: value for name, value in policy if type(policy).model_fields[name].is_required()}
    assert policy == Policy.types[kind](**required)
    (tmp_path / "study.toml").write_text(study.to_toml(), encoding="utf-8")
    assert Study.from_file(tmp_path / "study.toml").resolved() == study.resolved()


def test_entries_are_read_as_people_type_them(south_africa):
    entries = {
        "study.agents": "50,000",
        "target.age": " 30 to 59",
        "tax.price_increase": "0.2, 0.4",
        "target.sex": [],
    }
    study = build_study(south_africa, "tax", entries)
    (tax,) = study.policies["tax"]
    assert (study.agents, tax.target.age, tax.price_increase, tax.target.sex) == (
        50_000,
        (30, 59),
        (0.2, 0.4),
        None,
    )


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"policy.coverage": "2"}, "^Coverage: should be less than or equal to 1"),
        ({"policy.coverage": ""}, "^Coverage: should be a valid number"),
        ({"policy.coverage": "0,5"}, "^Coverage: should be a valid number"),
        ({"policy.start": "1990"}, "^Start: 1990 is outside"),
        ({"target.age": "30"}, "^Age: give two ends, such as 30-59"),
        ({"study.years": "2020"}, "^Years: give two ends, such as 2020-2070"),
        ({"tax.price_increase": "nan"}, "^Price increase: should be a number"),
        ({"study.agents": "full"}, "^Agents: .*microsim run"),
    ],
)
def test_a_bad_entry_is_named_as_its_control_is(south_africa, entries, message):
    with pytest.raises(InputError, match=message):
        build_study(south_africa, "tax", entries)


@pytest.fixture(scope="module")
def address():
    command = [MICROSIM, "app", "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield re.search(r"http://(127\.0\.0\.1:\d+)", server.stdout.readline())[1]
        finally:
            server.terminate()


def test_a_changed_policy_changes_the_numbers_and_its_study_file_repeats_them(browser, address, tmp_path):
    page = browser.new_page()
    page.set_default_timeout(PATIENCE)
    fetched, refused = [], []
    page.on("request", lambda request: fetched.append(request.url))
    page.on("console", lambda message: message.type == "error" and refused.append(message.text))
    page.goto(f"http://{address}")
    outcome, life_years = page.locator(".outcome.ready"), page.locator(".ready .tiles b").first

    def enter(label, text, expected):
        page.get_by_label(label, exact=True).fill(text)
        page.keyboard.press("Enter")
        expect(outcome).to_contain_text(expected, timeout=PATIENCE)

    def choose(label, option, expected):
        page.locator(".v-select", has=page.get_by_label(label, exact=True)).locator(".v-input__slot").click()
        page.get_by_role("option", name=option, exact=True).click()
        page.locator("h1").click()
        expect(outcome).to_contain_text(expected, timeout=PATIENCE)

    def download(button):
        with page.expect_download() as started:
            page.get_by_role("button", name=button).click()
        started.value.save_as(tmp_path / started.value.suggested_filename)

    first = life_years.inner_text()
    download("Study file")  # so that a stale download would show below
    download("Report and tables")
    choose("Type", "rates", "a stated change")
    enter("Cessation", "-1", "Cessation: should be greater than or equal to 0")
    assert "Traceback" not in page.locator("body").inner_text()
    enter("Cessation", "2", "quitting rate × 2")
    choose("Group", "coloured", "in the coloured group")
    shown = page.locator(".ready .tiles div").all_text_contents()
    assert life_years.inner_text() not in (first, "0")

    download("Study file")
    download("Report and tables")
    subprocess.run([MICROSIM, "run", "study.toml", "--out", "again"], cwd=tmp_path, check=True)
    with ZipFile(tmp_path / "results.zip") as archive:
        for name in ("results.csv", "effects.csv"):
            assert archive.read(name) == (tmp_path / "again" / name).read_bytes()
    assert [url for url in fetched if not url.startswith((f"http://{address}/", "data:", "blob:"))] == []
    assert refused == []
    page.goto((tmp_path / "again" / "report.html").as_uri())
    assert page.locator(".tiles div").all_text_contents() == shown


def test_the_server_answers_only_its_own_page(address):
    def status(path, **headers):
        connection = HTTPConnection(address, timeout=120)
        connection.request(
            "GET", path, headers={key.replace("_", "-"): text for key, text in headers.items()}
        )
        return connection.getresponse().status

    assert (status("/"), status("/", Host="elsewhere.invalid")) == (200, 400)
    upgrade = {
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec_WebSocket_Version": "13",
        "Sec_WebSocket_Key": "A" * 22 + "==",
        "Cookie": "solara-session-id=test",
    }
    channel = "/jupyter/api/kernels/test/channels?session_id=test"
    assert status(channel, Origin="http://elsewhere.invalid", **upgrade) == 403
    assert status(channel, Origin=f"http://{address}", **upgrade) == 101


def test_a_port_in_use_gets_a_cause(address):
    command = [MICROSIM, "app", "--port", address.split(":")[1], "--no-browser"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 2
    assert re.fullmatch(r"error: .*cannot listen there.*\n", done.stderr)

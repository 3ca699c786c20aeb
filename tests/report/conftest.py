import os
import shutil

import pytest


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium, which can resolve no host but this machine."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        stop = pytest.fail if os.environ.get("MICROSIM_REQUIRE_BROWSER") else pytest.skip
        stop("the browser tests need chromium on the PATH")
    from playwright.sync_api import sync_playwright

    flags = ["--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=flags)


@pytest.fixture(scope="session")
def results(study_of):
    from microsim import Rates, Tax, run

    scenarios = {
        "tax": [Tax(start=2022, price_increase=0.5)],
        "relapse": [Rates(start=2022, cessation=0, relapse=2, cost_per_person_year=3)],
    }
    return run(study_of(scenarios, agents=60_000))


@pytest.fixture(scope="session")
def saved(results, tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    results.save(folder)
    return folder

"""How long a change in the dashboard takes to show, and what the report adds to a run.

Run `python benchmarks/dashboard.py` on an idle machine, with chromium on the PATH.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter, process_time

from playwright.sync_api import sync_playwright

from microsim import load_place, run
from microsim.report.dashboard.answer import answer
from microsim.report.dashboard.form import build_study

LIMIT = 2  # seconds from a change to its result
RISES = (20, 30, 40, 50, 60)  # per cent


def in_the_browser() -> list[float]:
    """Seconds from pressing Enter until the new result is on the page."""
    command = [str(Path(sys.executable).with_name("microsim")), "app", "--port", "0", "--no-browser"]
    seconds = []
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server, sync_playwright() as driver:
        try:
            address = re.search(r"http://\S+", server.stdout.readline())[0]
            flags = ["--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
            page = driver.chromium.launch(executable_path=shutil.which("chromium"), args=flags).new_page()
            page.goto(address)
            page.wait_for_selector(".ready .tiles", timeout=120_000)
            for rise in RISES:
                page.get_by_label("Price increase").fill(str(rise / 100))
                start = perf_counter()
                page.keyboard.press("Enter")
                page.wait_for_function(
                    "words => document.querySelector('.outcome.ready')?.textContent.includes(words)",
                    arg=f"a rise of {rise}%",
                )
                seconds.append(perf_counter() - start)
        finally:
            server.terminate()
    return seconds


def timed(work) -> tuple[float, float]:
    """The least wall and processor seconds of three tries, after one that warms up."""
    work()
    tries = []
    for _ in range(3):
        wall, processor = perf_counter(), process_time()
        work()
        tries.append((perf_counter() - wall, process_time() - processor))
    walls, processors = zip(*tries, strict=True)
    return min(walls), min(processors)


def main() -> None:
    study = build_study(load_place("south-africa"), "tax", {})
    results = run(study)
    with TemporaryDirectory() as folder:
        times = {
            "simulation": timed(lambda: run(study)),
            "dashboard's answer": timed(lambda: answer(study)),
            "saving with the report": timed(lambda: results.save(folder)),
        }
    for name, (wall, processor) in times.items():
        ratio = processor / times["simulation"][1]
        print(f"{name:24}{wall:6.2f} s wall{processor:6.2f} s processor{ratio:6.2f} × the simulation")
    seconds = in_the_browser()
    print(f"change to result in Chromium: median {median(seconds):.2f} s, longest {max(seconds):.2f} s")
    if median(seconds) > LIMIT:
        sys.exit(f"slower than the limit of {LIMIT} s")


if __name__ == "__main__":
    main()

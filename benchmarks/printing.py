"""Markdown tables, and the machine that they were measured on."""

import platform
import re
from importlib.metadata import version
from pathlib import Path

from microsim.engine.runner import cores


def print_table(headings, rows):
    for row in [headings, ["---"] + ["---:"] * (len(headings) - 1), *rows]:
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def print_machine(*packages):
    listing = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", listing.read_text()) if listing.exists() else None
    versions = ", ".join(f"{name} {version(name)}" for name in packages)
    processor = named[1] if named else platform.processor()
    system = f"{platform.system()}, Python {platform.python_version()}"
    print(f"{processor}, {cores()} cores, {system}, {versions}.\n")

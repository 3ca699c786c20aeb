import shlex

import pytest
from typer.testing import CliRunner

from microsim.cli import build_app


@pytest.fixture
def microsim(tmp_path, monkeypatch):
    """Run a command line in a folder that `microsim init` has filled, and return what it prints."""
    monkeypatch.chdir(tmp_path)

    def command(line):
        result = CliRunner().invoke(build_app(), shlex.split(line), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    command("init")
    return command

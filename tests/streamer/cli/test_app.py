import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

from streamer.cli.app import COMMANDS, build_app


@pytest.mark.parametrize("name", [command.__name__ for command in COMMANDS])
def test_help_shows_an_example_on_a_line_of_its_own(name):
    result = CliRunner().invoke(build_app(), [name, "--help"])
    assert result.exit_code == 0
    assert any(
        line.startswith("    ") and f"streamer {name}" in line for line in result.output.split("\n")
    )


def test_help_loads_no_heavy_library():
    script = "import sys, streamer.cli.app as app; app.build_app(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "typer" in loaded
    assert not {"aioquic", "av", "codec", "numpy"} & set(loaded)


def test_the_version_is_the_projects(run_streamer):
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text())["project"]
    assert run_streamer("--version").stdout.decode() == f"streamer {project['version']}\n"


@pytest.mark.parametrize(
    ("typed", "wanted"), [("streamer rec", "receive"), ("streamer send --bit", "--bitrate")]
)
def test_bash_completes_commands_and_options(run_streamer, monkeypatch, typed, wanted):
    monkeypatch.setenv("_STREAMER_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", typed)
    monkeypatch.setenv("COMP_CWORD", str(typed.count(" ")))
    assert run_streamer().stdout.decode().split() == [wanted]


@pytest.mark.parametrize("unbuffered", ["", "1"])
@pytest.mark.parametrize("argument", ["key", "--help"])
def test_a_full_standard_output_is_one_line_of_error(argument, unbuffered, monkeypatch):
    monkeypatch.setenv("PYTHONUNBUFFERED", unbuffered)
    with Path("/dev/full").open("wb") as full:
        command = [sys.executable, "-m", "streamer", argument]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, timeout=60)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1 and b"No space left" in line

"""scripts/setup, in an empty checkout, with stand-ins for the tools that it looks for."""

import shutil
import subprocess
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[1] / "scripts/setup"
PYTHON_THAT_LOGS_INSTALLS = 'case "$*" in *--editable*) echo "$*" >>installs;; esac'


@pytest.fixture
def checkout(tmp_path):
    for folder in ("bin", "scripts", "codec/native/dsp"):
        (tmp_path / folder).mkdir(parents=True)
    for name in ("pyproject.toml", "CMakeLists.txt", "codec/native/dsp/a.cpp"):
        (tmp_path / name).touch()
    for tool in ("bash", "cat", "cksum", "dirname", "rm"):
        (tmp_path / "bin" / tool).symlink_to(shutil.which(tool))
    shutil.copy(SCRIPT, tmp_path / "scripts")
    return tmp_path


def stand_in(path, body=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)


def run_setup(checkout, *arguments):
    command, env = [checkout / "scripts/setup", *arguments], {"PATH": str(checkout / "bin")}
    return subprocess.run(command, env=env, capture_output=True, text=True, timeout=30)


@pytest.mark.parametrize(
    ("tools", "message"),
    [
        ({"c++": ""}, "Python 3.11 or later is needed"),
        ({"c++": "", "python3": "exit 1"}, "Python 3.11 or later is needed"),
        ({"c++": "", "python3": 'case "$*" in *ensurepip*) exit 1;; esac'}, "python3-venv"),
        ({"python3": ""}, "a C++ compiler is needed"),
    ],
)
def test_a_missing_tool_is_named(checkout, tools, message):
    for name, body in tools.items():
        stand_in(checkout / "bin" / name, body)
    result = run_setup(checkout)
    (line,) = result.stderr.splitlines()
    assert (result.returncode, message in line) == (1, True)


def test_it_installs_again_only_when_something_is_new(checkout):
    stand_in(checkout / "bin/c++")
    stand_in(checkout / ".venv/bin/python", PYTHON_THAT_LOGS_INSTALLS)

    def installs_after(*arguments):
        assert run_setup(checkout, *arguments).returncode == 0
        return len((checkout / "installs").read_text().splitlines())

    assert [installs_after(), installs_after()] == [1, 1]
    assert [installs_after("test,lint"), installs_after("test"), installs_after()] == [2, 2, 2]
    (checkout / "codec/native/dsp/a.cpp").write_text("int changed;")
    assert [installs_after(), installs_after()] == [3, 3]
    (checkout / "codec/moved.py").touch()  # An editable install remembers where each module was.
    assert [installs_after(), installs_after()] == [4, 4]

import signal
import subprocess
import sys
from pathlib import Path
from uuid import uuid4

import pytest

SHARED = Path(__file__).parents[2] / "shared"

# A shell starts background jobs with Ctrl-C ignored, and our commands would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def shared():
    """The folder of real footage beside the checkout. Tests that need it skip without it."""
    if not (SHARED / "clips").is_dir():
        pytest.skip("there is no ../shared")
    return SHARED


@pytest.fixture(autouse=True)
def cache(tmp_path_factory, monkeypatch):
    """Each test has a cache of its own, as have the processes that it starts."""
    folder = tmp_path_factory.getbasetemp() / "caches" / uuid4().hex
    monkeypatch.setenv("STREAMER_CACHE", str(folder))
    for name in "STATE", "NOTIFY", "MQTT":  # The user's own must not be reached.
        monkeypatch.delenv(f"STREAMER_{name}", raising=False)
    return folder


@pytest.fixture
def run_streamer(tmp_path):
    """Runs the command as a process in the test's own folder."""

    def run(*arguments, stdin=b""):
        command = [sys.executable, "-m", "streamer", *map(str, arguments)]
        return subprocess.run(command, input=stdin, capture_output=True, cwd=tmp_path, timeout=60)

    return run

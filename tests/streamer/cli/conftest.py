import os
import subprocess
import sys

import pytest
from ends import KEY


@pytest.fixture
def start(tmp_path):
    """Starts a command in the test's own folder, and kills it when the test is over."""
    processes = []

    def start(command, key=None):
        arguments = [sys.executable, "-m", "streamer", *command.split()]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        environment = {**os.environ, "STREAMER_KEY": KEY.export() if key is None else key}
        processes.append(subprocess.Popen(arguments, cwd=tmp_path, env=environment, **pipes))
        return processes[-1]

    yield start
    for process in processes:
        with process:
            process.kill()

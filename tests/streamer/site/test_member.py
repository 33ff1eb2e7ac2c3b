"""A camera's real process, with a job that stands in for the sender, and this test for the site."""

import multiprocessing
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest
from ends import PATIENCE

from streamer.site.sharing import Grant

CAMERA = """
import contextlib, sys, time
from multiprocessing.connection import Connection
from types import SimpleNamespace as Fake
from streamer.cli.site import _run
from streamer.site.sharing import Grant

def set_share(cap):
    if cap == 13:
        raise OSError(5, "unlucky")
    uplink.traffic = cap, 0  # So the reports tell which cap it keeps to.

def run(notify, watch, member):
    with contextlib.suppress(KeyboardInterrupt):
        member.attach(Fake(uplink=uplink, camera=Fake(rate=Fake(set_share=set_share))))
        while uplink.traffic[0]:  # A cap of 0 ends the source.
            time.sleep(0.01)
    print("closed", flush=True)

uplink = Fake(statistics=lambda: None)
_run(Fake(run=run, key=Fake(name="gate"), log=None), Connection(int(sys.argv[1])), Grant(50e3))
"""


@contextmanager
def camera():
    line, theirs = multiprocessing.Pipe()
    command = [sys.executable, "-c", CAMERA, str(theirs.fileno())]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with line, subprocess.Popen(command, pass_fds=[theirs.fileno()], text=True, **pipes) as process:
        theirs.close()
        try:
            assert line.poll(PATIENCE) and line.recv().sent_bytes == 50e3
            yield process, line
        finally:
            process.kill()


def last_words(process, line):
    """What it said to the user, and whether it told the site that its source had ended."""
    output, errors = process.communicate(timeout=PATIENCE)
    assert output == "closed\n" and "Traceback" not in errors
    has_ended = False
    with pytest.raises((EOFError, OSError)):
        while True:
            has_ended = line.recv().source_has_ended
    return errors, has_ended


def test_it_keeps_to_each_grant_and_says_when_its_source_has_ended():
    with camera() as (process, line):
        line.send(Grant(80e3))
        assert any(line.recv().sent_bytes == 80e3 for _ in range(20))
        line.send(Grant(0))
        assert last_words(process, line) == ("", True) and process.returncode == 0


def test_after_sigterm_it_closes_its_files_and_then_dies_of_the_signal():
    with camera() as (process, line):
        process.terminate()
        assert last_words(process, line) == ("", False) and process.returncode == -signal.SIGTERM


def test_a_failure_of_its_own_thread_is_said_and_is_not_taken_for_a_signal_from_outside():
    with camera() as (process, line):
        line.send(Grant(13))
        errors, has_ended = last_words(process, line)
        assert "'gate': error: cannot follow the site's limits: unlucky" in errors
        assert process.returncode == 1 and not has_ended


def test_it_stops_when_the_site_is_gone():
    with camera() as (process, line):
        line.close()
        assert last_words(process, line) == ("", False)

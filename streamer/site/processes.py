"""The processes of a site's cameras: starting them, waiting for them, and how one has ended."""

import multiprocessing
import signal
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import NamedTuple, TypeAlias

from streamer.site.sharing import Grant

Main: TypeAlias = Callable[[Connection, Grant], None]
"""What a camera's process runs, given its line to the site and its first grant. It is pickled."""

# A process brings these signals on itself. Any other is taken to come from outside.
CRASHES = {"SIGABRT", "SIGBUS", "SIGFPE", "SIGILL", "SIGSEGV", "SIGSYS", "SIGTRAP"}


class Processes:
    """Tests in virtual time give the supervisor a stand-in for this."""

    def start(self, main: Main, grant: Grant) -> tuple[BaseProcess, Connection]:
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        with theirs:
            process = context.Process(target=main, args=(theirs, grant))
            process.start()
        return process, ours

    def wait(self, running: Sequence[BaseProcess], seconds: float) -> None:
        """Returns after so many seconds, or sooner if one of the processes ends."""
        wait([process.sentinel for process in running], seconds)


class Exit(NamedTuple):
    """The end of a process whose source had not ended."""

    cause: str  # It follows the camera's name in a sentence.
    is_from_outside: bool


def explain_exit(status: int) -> Exit:
    """`status` is a process's `exitcode`, which is minus the number of a signal that ended it."""
    if status >= 0:
        return Exit(f"has failed with exit status {status}", is_from_outside=False)
    try:
        name = signal.Signals(-status).name
    except ValueError:  # Most real-time signals have no name.
        name = f"signal {-status}"
    if name in CRASHES:
        return Exit(f"has crashed with {name}", is_from_outside=False)
    return Exit(f"was stopped by {name}", is_from_outside=True)

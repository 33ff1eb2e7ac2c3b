"""Messages and progress bars. All go to standard error, since standard output may carry video."""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple, TypeVar

from streamer.runtime.text import printable

T = TypeVar("T")


def say(text: str) -> None:
    """Print one line of plain text."""
    with suppress(OSError):  # The terminal may be gone.
        print(printable(text) + "\n", end="", file=sys.stderr, flush=True)  # In one write.


def say_with_time(text: str) -> None:
    """For what happens while a link runs, which may be read weeks later."""
    say(f"{datetime.now().astimezone():%Y-%m-%d %H:%M:%S %z} {text}")


def show_warnings(say: Callable[[str], None] = say) -> None:
    logging.getLogger("streamer").addHandler(SayHandler(say))


def put_times_on_warnings() -> None:
    for handler in logging.getLogger("streamer").handlers:
        if isinstance(handler, SayHandler):
            handler.say = say_with_time


class SayHandler(logging.Handler):
    """Shows what the layers below the command line log."""

    def __init__(self, say: Callable[[str], None] = say) -> None:
        super().__init__()
        self.say = say

    def emit(self, record: logging.LogRecord) -> None:
        self.say(f"{record.levelname.lower()}: {record.getMessage()}")


class Whole(NamedTuple):
    """A longer job, of which a progress bar shows one step. It gets a bar above that."""

    label: str
    done: int
    total: int


def progress(
    iterable: Iterable[T], total: int | None, label: str, whole: Whole | None = None
) -> Iterator[T]:
    """Yield the items, with a progress bar if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield from iterable
        return

    from rich import progress as bars
    from rich.console import Console

    with bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeRemainingColumn() if total else bars.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        if whole:
            bar.add_task(whole.label, total=whole.total, completed=whole.done)
        task = bar.add_task(printable(label), total=total)
        for item in iterable:
            yield item
            bar.advance(task)

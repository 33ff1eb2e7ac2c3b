"""What `send` and `receive` tell of the link: a live table, a log, and a summary at the end."""

import json
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from dataclasses import asdict
from io import FileIO
from pathlib import Path

from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from streamer.cli.console import say_with_time
from streamer.errors import StreamerError
from streamer.link.video.statistics import Statistics
from streamer.runtime.text import printable, size
from streamer.runtime.threads import Task, describe

INTERVAL = 1.0  # Seconds.
LIMITS = {"plan": "data plan", "sender": "sender's CPU", "receiver": "receiver's CPU", None: "-"}


@contextmanager
def reporting(
    read: Callable[[], Sequence[Statistics]], log: "Log | None", *, table: bool = True
) -> Iterator[None]:
    """The table is shown only on a terminal."""
    stop, console = threading.Event(), Console(stderr=True)
    live = Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False)

    def report() -> None:
        while True:
            stopping, streams = stop.wait(INTERVAL), read()
            if live.is_started:
                live.update(_table(streams), refresh=True)
            if log:
                log.append(streams)
            if stopping:
                return

    def warn(error: BaseException) -> None:
        say_with_time(f"warning: the live figures have stopped: {describe(error)}")

    with ExitStack() as stack:
        if table and sys.stderr.isatty():
            stack.enter_context(live)
        task = Task("status", report, warn)
        task.start()
        stack.callback(task.join)
        stack.callback(stop.set)
        yield


class Log:
    """Appends to whatever file has its name, so it can be rotated by renaming or by truncating."""

    def __init__(self, path: Path) -> None:
        self._path, self._is_failing = path, False
        self._file = FileIO(path, "a")

    def append(self, streams: Sequence[Statistics]) -> None:
        now = round(time.time(), 3)
        lines = "".join(json.dumps({"time": now, **asdict(each)}) + "\n" for each in streams)
        try:
            if not self._is_current():
                old, self._file = self._file, FileIO(self._path, "a")
                old.close()
            self._file.write(lines.encode())
            self._is_failing = False
        except OSError as error:
            if not self._is_failing:
                say_with_time(f"warning: cannot write {self._path}: {error.strerror}; still trying")
            self._is_failing = True

    def close(self) -> None:
        self._file.close()

    def _is_current(self) -> bool:
        try:
            return os.path.samestat(self._path.stat(), os.fstat(self._file.fileno()))
        except FileNotFoundError:
            return False


def open_log(path: Path | None) -> AbstractContextManager[Log | None]:
    """Lines are appended, so the file must be new or a log already."""
    if path is None:
        return nullcontext()
    try:
        if path.is_file():
            with path.open("rb") as old:
                if not b'{"time":'.startswith(old.read(8)):
                    raise StreamerError(
                        f"{path} is not a log of statistics: give --log another name"
                    )
        return closing(Log(path))
    except OSError as error:
        raise StreamerError(f"cannot write {path}: {error.strerror}") from None


def summary(figures: Statistics) -> str:
    parts = [f"{figures.frames} frames"]
    if figures.dropped_frames:
        parts.append(f"{figures.dropped_frames} more dropped before coding")
    parts.append(f"{figures.wire_bytes / 1000:,.0f} kB on the wire")
    if figures.seconds >= 1:
        parts[-1] += f" ({figures.wire_bytes / 125 / figures.seconds:,.0f} kbit/s)"
    parts.append(f"{figures.return_bytes / 1000:,.0f} kB back")
    parts.append(f"{figures.lost_datagrams / max(figures.datagrams, 1):.1%} loss")
    if figures.latency_p50_ms is not None:
        parts.append(f"latency {figures.latency_p50_ms:.0f} ms (p95 {figures.latency_p95_ms:.0f})")
    if plan := _plan(figures):
        parts.append(f"data plan {plan}")
    return f"{figures.name!r}: " + ", ".join(parts)


def _plan(figures: Statistics) -> str:
    used, forecast = figures.plan_used_bytes, figures.plan_forecast_bytes
    whole = figures.plan_allowance_bytes or figures.plan_bytes
    if used is None or whole is None or forecast is None:
        return ""
    return f"{size(used)} of {size(whole)}, forecast {size(forecast)}"


def _state(figures: Statistics) -> Text:
    if figures.faults and figures.connected:
        return Text(f"fault: {', '.join(figures.faults)}", "red")
    if figures.connected:
        return Text("idle" if figures.limit == "idle" else "live", "green")
    return Text("silent", "red")


def _table(streams: Sequence[Statistics]) -> Table:
    table = Table("camera", "state", box=None, pad_edge=False, show_header=bool(streams))
    for heading in "kbit/s", "frames/s", "latency ms", "loss":
        table.add_column(heading, justify="right")
    table.add_column("limited by")
    if has_plans := any(map(_plan, streams)):
        table.add_column("data plan")
    for figures in streams:
        table.add_row(
            Text(printable(figures.name)),
            _state(figures),
            f"{figures.kbps:,.0f}",
            f"{figures.fps:.0f}",
            "-" if figures.latency_ms is None else f"{figures.latency_ms:.0f}",
            f"{figures.loss:.1%}",
            LIMITS.get(figures.limit, figures.limit),
            *[_plan(figures)] * has_plans,
        )
    return table

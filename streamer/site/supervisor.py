"""Runs a site's cameras, starts again those that fail, and shares out the cap and the plan."""

import multiprocessing
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from math import inf
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess

from streamer.errors import StreamerError
from streamer.link.protocol.sharing import INTERVAL, Grant, Need, shares, smoothed
from streamer.link.protocol.statistics import Statistics
from streamer.link.protocol.terms import MIN_CAP
from streamer.link.transport.ledger import Ledger
from streamer.site.member import Report

# All in seconds.
FIRST_RETRY, LAST_RETRY = 5.0, 300.0  # The wait doubles from the one to the other.
PARTING = 15.0  # For a camera to end its stream and close its files.


@dataclass
class _Camera:
    name: str
    main: Callable[[Connection, Grant], None]
    cap: float  # Its own.
    process: BaseProcess | None = None
    line: Connection | None = None
    report: Report | None = None
    reported_at: float = 0.0
    sent_rate: float = 0.0
    whole_rate: float = 0.0  # Of both directions.
    grant: Grant = Grant()  # noqa: RUF009 - it is a tuple
    due_at: float = 0.0  # To be started. Infinite once its source has ended.
    started_at: float = 0.0
    wait: float = 0.0  # After its last failure.

    @property
    def figures(self) -> Statistics | None:
        if self.report is None:
            return None
        is_heard = self.process is not None and time.monotonic() < self.reported_at + 8 * INTERVAL
        return replace(
            self.report.statistics, connected=is_heard and self.report.statistics.connected
        )

    def need(self, rate: float, share: float | None, most: float = inf) -> Need:
        figures = self.figures
        if self._is_starting(figures):
            return Need(inf, share or 0, is_connected=True, is_held=True, most=most)
        is_held = figures is not None and figures.limit in ("cap", "plan")
        return Need(rate, share or 0, figures is not None and figures.connected, is_held, most)

    def _is_starting(self, figures: Statistics | None) -> bool:
        """It sends its first picture before it can report, and so gets a share on trust.

        One that has failed gets none, or each new failure would squeeze the others.
        """
        is_new = self.due_at < inf and time.monotonic() < self.started_at + FIRST_RETRY
        return is_new and not self.wait and (figures is None or figures.seconds < 1)


class Supervisor:
    """`cameras` gives for each name what its process runs, which is pickled, and its own cap."""

    def __init__(
        self,
        cameras: Mapping[str, tuple[Callable[[Connection, Grant], None], float | None]],
        cap: float | None,
        ledger: Ledger | None,
        notify: Callable[[str], None],
    ) -> None:
        self._cameras = [_Camera(name, main, own or inf) for name, (main, own) in cameras.items()]
        self._cap, self._ledger, self._notify = cap, ledger, notify

    def statistics(self) -> list[Statistics]:
        return [figures for camera in self._cameras if (figures := camera.figures)]

    def run(self) -> None:
        """Returns when every source has ended. Raises StreamerError if only failures are left."""
        try:
            while any(camera.due_at < inf for camera in self._cameras):
                self._start_due()
                wait([each.process.sentinel for each in self._cameras if each.process], INTERVAL)
                for camera in self._cameras:
                    self._look_at(camera)
                self._share_out()
                left = [repr(each.name) for each in self._cameras if each.due_at < inf]
                if left and not any(each.process for each in self._cameras):
                    raise StreamerError(f"no camera is running: {', '.join(left)} failed")
        finally:
            self._stop_all()

    def _start_due(self) -> None:
        context, now = multiprocessing.get_context("spawn"), time.monotonic()
        due = [each for each in self._cameras if each.process is None and now >= each.due_at]
        for camera in due:
            camera.report, camera.started_at = None, now
        if due:
            self._share_out()
        for camera in due:
            camera.line, theirs = context.Pipe()
            camera.process = context.Process(target=camera.main, args=(theirs, camera.grant))
            camera.process.start()
            theirs.close()

    def _look_at(self, camera: _Camera) -> None:
        process, line = camera.process, camera.line
        if process is None or line is None:
            return
        status = process.exitcode
        self._read_reports(camera)
        if status is None:
            return
        line.close()
        camera.process, camera.line, camera.due_at, now = None, None, inf, time.monotonic()
        if status:
            has_lasted = now > camera.started_at + LAST_RETRY
            camera.wait = (
                min(2 * camera.wait, LAST_RETRY) if camera.wait and not has_lasted else FIRST_RETRY
            )
            camera.due_at = now + camera.wait
            self._notify(f"{camera.name!r} has failed, and is tried again in {camera.wait:g} s")

    def _read_reports(self, camera: _Camera) -> None:
        with suppress(EOFError, OSError):
            while camera.line and camera.line.poll():
                self._note(camera, camera.line.recv())

    def _note(self, camera: _Camera, report: Report) -> None:
        now, last = time.monotonic(), camera.report
        sent = report.sent_bytes - (last.sent_bytes if last else 0)
        whole = sent + report.received_bytes - (last.received_bytes if last else 0)
        camera.sent_rate = smoothed(camera.sent_rate, sent)
        camera.whole_rate = smoothed(camera.whole_rate, whole)
        camera.report, camera.reported_at = report, now
        if self._ledger:
            if report.clocks and (last is None or report.clocks != last.clocks):
                own = time.time()
                self._ledger.spending.witness(own, own + report.clocks[1] - report.clocks[0])
            self._ledger.spend(whole, now)

    def _share_out(self) -> None:
        cameras, grants = self._cameras, [Grant()] * len(self._cameras)
        if self._cap is not None:
            needs = [each.need(each.sent_rate, each.grant.cap, each.cap) for each in cameras]
            grants = [Grant(max(cap, MIN_CAP)) for cap in shares(self._cap, needs, MIN_CAP)]
        if self._ledger:
            self._ledger.spend(0, time.monotonic())
            plan = self._ledger.spending
            needs = [each.need(each.whole_rate, each.grant.plan_rate) for each in cameras]
            rates = zip(grants, shares(plan.rate, needs), strict=True)
            grants = [Grant(grant.cap, rate, plan.usage, plan.is_spent) for grant, rate in rates]
        for camera, grant in zip(cameras, grants, strict=True):
            camera.grant = grant
            # One that does not report may be frozen, and a full pipe would hold up the others.
            if camera.line and time.monotonic() < camera.reported_at + 2 * INTERVAL:
                with suppress(OSError):
                    camera.line.send(grant)

    def _stop_all(self) -> None:
        running = [
            (each, each.process) for each in self._cameras if each.process and each.process.pid
        ]
        for _, process in running:
            process.terminate()
        deadline = time.monotonic() + PARTING
        for camera, process in running:
            process.join(max(0, deadline - time.monotonic()))
            process.kill()
            process.join()
            self._read_reports(camera)

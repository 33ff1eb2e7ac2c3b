"""Runs a site's cameras, starts again those that fail, and shares out the cap and the plan."""

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from math import inf
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess

from streamer.errors import StreamerError
from streamer.link.video.statistics import Statistics
from streamer.link.video.terms import MIN_CAP
from streamer.runtime.backoff import Backoff
from streamer.services.data_plan.ledger import Ledger
from streamer.site.member import MemberReport
from streamer.site.processes import Main, Processes, explain_exit
from streamer.site.sharing import INTERVAL, Grant, Need, shares, smoothed

# All in seconds.
FIRST_RETRY, LAST_RETRY = 5.0, 300.0  # The wait doubles from the one to the other.
PARTING = 15.0  # For a camera to end its stream and close its files.


@dataclass
class _Camera:
    name: str
    main: Main
    cap: float  # Its own.
    process: BaseProcess | None = None
    line: Connection | None = None
    report: MemberReport | None = None
    reported_at: float = 0.0
    sent_rate: float = 0.0
    whole_rate: float = 0.0  # Of both directions.
    grant: Grant = Grant()  # noqa: RUF009 - it is a tuple
    started_at: float = 0.0
    backoff: Backoff = field(default_factory=lambda: Backoff(FIRST_RETRY, LAST_RETRY))
    is_finished: bool = False  # Its source has ended, and its process too.
    was_killed: bool = False  # Its last process was ended by a signal from outside.

    @property
    def has_failed(self) -> bool:
        """Whether it has stopped by a fault of its own, and waits to be started again."""
        return self.process is None and self.backoff.failures > 0 and not self.was_killed

    def figures(self, now: float) -> Statistics | None:
        if self.report is None:
            return None
        is_heard = self.process is not None and now < self.reported_at + 8 * INTERVAL
        return replace(
            self.report.statistics, connected=is_heard and self.report.statistics.connected
        )

    def need(self, now: float, rate: float, share: float | None, most: float = inf) -> Need:
        figures = self.figures(now)
        if self._is_starting(figures, now):
            return Need(inf, share or 0, is_connected=True, is_held=True, most=most)
        is_held = figures is not None and figures.limit in ("cap", "plan")
        return Need(rate, share or 0, figures is not None and figures.connected, is_held, most)

    def _is_starting(self, figures: Statistics | None, now: float) -> bool:
        """It sends its first picture before it can report, and so gets a share on trust.

        One that has failed gets none, or each new failure would squeeze the others.
        """
        is_new = not self.is_finished and now < self.started_at + FIRST_RETRY
        return is_new and not self.backoff.failures and (figures is None or figures.seconds < 1)


class Supervisor:
    """`cameras` gives for each name what its process runs, and its own cap."""

    def __init__(
        self,
        cameras: Mapping[str, tuple[Main, float | None]],
        cap: float | None,
        ledger: Ledger | None,
        notify: Callable[[str], None],
        *,
        clock: Callable[[], float] = time.monotonic,
        processes: Processes | None = None,
    ) -> None:
        self._cameras = [_Camera(name, main, own or inf) for name, (main, own) in cameras.items()]
        self._cap, self._ledger, self._notify = cap, ledger, notify
        self._clock, self._processes = clock, processes or Processes()

    def statistics(self) -> list[Statistics]:
        now = self._clock()
        return [figures for camera in self._cameras if (figures := camera.figures(now))]

    def run(self) -> None:
        """Returns when every source has ended.

        Raises StreamerError if the only cameras left are ones that have failed by themselves.
        """
        try:
            while left := [each for each in self._cameras if not each.is_finished]:
                if all(each.has_failed for each in left):
                    names = ", ".join(repr(each.name) for each in left)
                    raise StreamerError(f"no camera is running: {names} failed")
                self._start_due(left)
                self._processes.wait([each.process for each in left if each.process], INTERVAL)
                for camera in left:
                    self._look_at(camera)
                self._share_out()
        finally:
            self._stop_all()

    def _start_due(self, cameras: list[_Camera]) -> None:
        now = self._clock()
        due = [each for each in cameras if each.process is None and now >= each.backoff.retry_at]
        for camera in due:
            camera.report, camera.started_at = None, now
        if due:
            self._share_out()
        for camera in due:
            camera.process, camera.line = self._processes.start(camera.main, camera.grant)

    def _look_at(self, camera: _Camera) -> None:
        process, line = camera.process, camera.line
        if process is None or line is None:
            return
        status = process.exitcode
        self._read_reports(camera)
        if status is None:
            return
        line.close()
        camera.process = camera.line = None
        if camera.report and camera.report.source_has_ended:
            camera.is_finished = True
        else:
            self._plan_restart(camera, status)

    def _plan_restart(self, camera: _Camera, status: int) -> None:
        now = self._clock()
        if now > camera.started_at + LAST_RETRY:  # It has worked for long enough to start afresh.
            camera.backoff.reset()
        camera.backoff.fail(now)
        cause, camera.was_killed = explain_exit(status)
        wait = camera.backoff.retry_at - now
        self._notify(f"{camera.name!r} {cause}, and is tried again in {wait:.0f} s")

    def _read_reports(self, camera: _Camera) -> None:
        with suppress(EOFError, OSError):
            while camera.line and camera.line.poll():
                self._note(camera, camera.line.recv())

    def _note(self, camera: _Camera, report: MemberReport) -> None:
        now, last = self._clock(), camera.report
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
        cameras, now = self._cameras, self._clock()
        grants = [Grant()] * len(cameras)
        if self._cap is not None:
            needs = [each.need(now, each.sent_rate, each.grant.cap, each.cap) for each in cameras]
            grants = [Grant(max(cap, MIN_CAP)) for cap in shares(self._cap, needs, MIN_CAP)]
        if self._ledger:
            self._ledger.spend(0, now)
            plan = self._ledger.spending
            needs = [each.need(now, each.whole_rate, each.grant.plan_rate) for each in cameras]
            rates = zip(grants, shares(plan.rate, needs), strict=True)
            grants = [Grant(grant.cap, rate, plan.usage, plan.is_spent) for grant, rate in rates]
        for camera, grant in zip(cameras, grants, strict=True):
            camera.grant = grant
            # One that does not report may be frozen, and a full pipe would hold up the others.
            if camera.line and now < camera.reported_at + 2 * INTERVAL:
                with suppress(OSError):
                    camera.line.send(grant)

    def _stop_all(self) -> None:
        running = [(each, each.process) for each in self._cameras if each.process]
        for _, process in running:
            process.terminate()
        deadline = self._clock() + PARTING
        for camera, process in running:
            process.join(max(0, deadline - self._clock()))
            process.kill()
            process.join()
            self._read_reports(camera)

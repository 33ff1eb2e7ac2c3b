"""The supervisor's own code in virtual time, with stand-ins for its cameras' processes."""

import signal
import time
from collections import defaultdict, deque
from contextlib import suppress
from dataclasses import replace
from math import inf

import numpy as np
import pytest
from simulation import Simulation, hungry, looped

from streamer import StreamerError
from streamer.link.video.degradation import Degradation
from streamer.link.video.statistics import Meter
from streamer.link.video.terms import MIN_CAP
from streamer.services.data_plan.ledger import Ledger
from streamer.services.data_plan.plan import Plan
from streamer.site.member import MemberReport
from streamer.site.sharing import INTERVAL
from streamer.site.supervisor import PARTING, Supervisor

FIGURES = Meter("camera").read(connected=True, now=0)


class Camera:
    """A process and its line. It sends `rate`, within its cap, and exits after `lasts` seconds."""

    def __init__(self, lasts=inf, status=1, rate=0, *, source_ends=False):
        self.lasts, self.status, self.rate, self.source_ends = lasts, status, rate, source_ends
        self.age, self.sent, self.exitcode = 0, 0, None
        self.grants, self.reports = [], deque()

    def advance(self):
        self.age += INTERVAL
        limit = self.transmit()
        is_over = self.age >= self.lasts
        figures = replace(FIGURES, seconds=self.age, limit=limit)
        if self.lasts:
            self.reports.append(
                MemberReport(self.sent, 0, figures, None, is_over and self.source_ends)
            )
        if is_over:
            self.exitcode = self.status

    def transmit(self):
        cap = self.grants[-1].cap or inf
        self.sent += round(min(self.rate, cap) * INTERVAL / 8)
        return "cap" if self.rate > cap else "nothing"

    def poll(self):
        return bool(self.reports)

    def recv(self):
        return self.reports.popleft()

    def send(self, grant):
        self.grants.append(grant)

    def terminate(self):
        self.exitcode = -signal.SIGTERM

    def kill(self):
        self.exitcode = self.exitcode or -signal.SIGKILL

    def join(self, timeout=None):
        pass

    def close(self):
        pass


class Filming(Camera):
    """It sends a clip through the real codec and protocol."""

    def __init__(self, clip):
        super().__init__()
        self.clip, self.link = clip, None

    def send(self, grant):
        super().send(grant)
        if self.link:
            at = self.age + INTERVAL / 2
            self.link.at(at, self.link.outbound.set_rate, 60, grant.cap, at)
            return
        ladder = Degradation(frame_rate=True, size=True)
        self.link = Simulation(cap=grant.cap, quality=60, degradation=ladder)
        for frame in self.clip:
            self.link.at(frame.timestamp, self.link._offer, frame)

    def transmit(self):
        while self.link.next_at() < self.age:
            self.link.step()
        self.sent = sum(size for _, size in self.link.wire)
        return self.link.outbound.wire.status.limit.name.lower()


class Site:
    """Stands in for the clock and the processes. Each camera is a list of its runs, in turn."""

    def __init__(self, cap=None, ledger=None, own_caps=None, **cameras):
        self.now, self.said, self.starts = 0, [], defaultdict(list)
        self._runs = {name: iter(runs) for name, runs in cameras.items()}
        origin = time.monotonic() if ledger else 0  # A ledger is opened by the real clock.
        self.supervisor = Supervisor(
            {name: (name, (own_caps or {}).get(name)) for name in cameras},
            cap,
            ledger,
            self.said.append,
            clock=lambda: origin + self.now,
            processes=self,
        )

    def run(self, seconds):
        """Until the supervisor returns, or is stopped after so long."""
        self._end = seconds
        with suppress(KeyboardInterrupt):
            self.supervisor.run()
        return self

    def start(self, name, grant):
        self.starts[name].append(self.now)
        camera = next(self._runs[name])
        camera.send(grant)
        return camera, camera

    def wait(self, running, seconds):
        if self.now >= self._end:
            raise KeyboardInterrupt
        self.now += seconds
        for camera in running:
            camera.advance()


def failing():
    while True:
        yield Camera(lasts=0)


def ending(lasts):
    return Camera(lasts, status=0, source_ends=True)


def test_a_busy_camera_gets_what_a_quiet_one_and_a_dead_one_leave():
    pan = hungry(22)
    busy, quiet = Filming(pan), Filming(looped(pan[:1], 22))
    site = Site(150e3, busy=[busy], quiet=[quiet], dead=failing()).run(21)
    assert len(site.starts["dead"]) == 3
    for start in range(3, 21, 3):
        rates = [each.link.figures(each.clip, start, start + 3)["rate"] for each in (busy, quiet)]
        assert sum(rates) < 165e3 and rates[1] > 0
        assert any(start <= each.timestamp < start + 3 for each in quiet.link.shown)
        assert rates[0] > 100e3 or start < 6  # The quiet camera first sharpens its picture.


def test_busy_cameras_split_the_cap_evenly_unless_one_has_a_lower_cap():
    first, second, capped = (Camera(rate=inf) for _ in range(3))
    Site(300e3, own_caps={"c": 40e3}, a=[first], b=[second], c=[capped]).run(10)
    assert [each.grants[-1].cap for each in (first, second, capped)] == [130e3, 130e3, 40e3]


def test_the_share_of_a_camera_that_is_killed_goes_to_the_others_until_it_is_back():
    other, back = Camera(rate=inf), Camera(rate=inf)
    Site(100e3, other=[other], gate=[Camera(10, -signal.SIGKILL, inf), back]).run(20)
    caps = [other.grants[round(seconds / INTERVAL)].cap for seconds in (9, 11, 14, 19)]
    assert caps == [50e3, 99e3, 99e3, 50e3] and back.grants[-1].cap == 50e3


def test_a_camera_that_starts_gets_a_share_on_trust_unless_it_has_failed():
    sound, first, second = Camera(rate=inf), Camera(lasts=0), Camera(lasts=0)
    Site(100e3, sound=[sound], other=[first, second]).run(10)
    assert sound.grants[0].cap == first.grants[0].cap == 50e3
    assert second.grants[0].cap == MIN_CAP
    assert {grant.cap for grant in sound.grants[1:]} == {99e3}


def test_one_plan_is_shared_and_counts_the_bytes_of_every_run(tmp_path):
    busy, killed, back = Camera(rate=2e6), Camera(5, -signal.SIGKILL, 8e3), Camera(rate=8e3)
    with Ledger(tmp_path, "site", Plan.parse("100G/month")) as ledger:
        before = ledger.spending.account.used
        Site(ledger=ledger, busy=[busy], quiet=[killed, back]).run(20)
        plan = ledger.spending
        assert plan.account.used - before == busy.sent + killed.sent + back.sent
        rates = [each.grants[-1].plan_rate for each in (busy, back)]
        assert sum(rates) == pytest.approx(plan.rate) and rates[0] > 3 * rates[1] > 0


@pytest.mark.parametrize(
    ("status", "cause"),
    [
        (1, "has failed with exit status 1"),
        (0, "has failed with exit status 0"),
        (-signal.SIGSEGV, "has crashed with SIGSEGV"),
        (-signal.SIGTERM, "was stopped by SIGTERM"),
        (-signal.SIGKILL, "was stopped by SIGKILL"),
        (-40, "was stopped by signal 40"),
    ],
)
def test_any_end_but_that_of_the_source_is_said_and_the_camera_started_again(status, cause):
    site = Site(other=[ending(9)], gate=[Camera(2, status), ending(3)]).run(60)
    assert site.said == [f"'gate' {cause}, and is tried again in 5 s"]
    assert site.starts == {"other": [0], "gate": [0, 7]} and site.now == 10


def test_the_wait_doubles_up_to_five_minutes_and_is_short_again_after_a_long_run():
    lengths = [1] * 8 + [301, 1, inf]
    site = Site(other=[Camera()], gate=map(Camera, lengths)).run(1400)
    waits = [5, 10, 20, 40, 80, 160, 300, 300, 5, 10]
    assert list(np.diff(site.starts["gate"]) - lengths[:-1]) == waits
    assert [int(line.split()[-2]) for line in site.said] == waits


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_the_site_goes_on_for_its_only_running_camera_if_that_was_killed(number):
    site = Site(gate=[Camera(2, -number), Camera(2, -number), Camera()], dead=failing()).run(60)
    assert site.starts["gate"] == [0, 7, 19] and site.now == 60


@pytest.mark.parametrize("status", [1, -signal.SIGABRT])
def test_the_site_gives_up_when_the_only_cameras_left_have_failed_by_themselves(status):
    gate = [Camera(2, -signal.SIGTERM), Camera(2, status)]
    site = Site(gate=gate, dead=failing(), file=[ending(1)])
    with pytest.raises(StreamerError, match=r"no camera is running: 'gate', 'dead' failed$"):
        site.run(60)
    assert site.now == 9


def test_a_site_that_is_stopped_ends_its_cameras_quietly_and_kills_those_that_hang():
    class Hanging(Camera):
        def terminate(self):
            pass

        def join(self, timeout=None):
            site.now += timeout or 0

    cameras = {"a": Camera(), "b": Hanging(), "c": Hanging()}
    site = Site(**{name: [camera] for name, camera in cameras.items()})
    site.run(10)
    assert [-each.exitcode for each in cameras.values()] == [signal.SIGTERM, *[signal.SIGKILL] * 2]
    assert not site.said and site.now == 10 + PARTING

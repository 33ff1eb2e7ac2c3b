"""A modem that sleeps, and TCP, in virtual time."""

from itertools import pairwise
from math import inf

import pytest
from scenes import passing_frames
from simulation import Simulation

from streamer.bench.channel import Channel, NetworkPath
from streamer.link.delivery.service import Service
from streamer.link.transport.dialer import SILENCE
from streamer.link.transport.session import SILENCE as RECEIVERS_SILENCE

FRAMES = list(passing_frames(96, 64, 100))


class Modem(Channel):
    """It sleeps after a second with nothing to send."""

    def __init__(self, channel, wake_time):
        vars(self).update(vars(channel), wake_time=wake_time, awake_at=0, arrivals=[-inf], busy=0)

    def carry(self, size, now):
        if now > self.busy + 0.9:
            self.awake_at = now + self.wake_time
        self.busy = max(now, self.awake_at)
        self.arrivals += (arrivals := super().carry(size, self.busy))
        return arrivals


class Idle(Service):
    is_idle = True


class IdleCamera(Simulation):
    def _sender_services(self):
        return Idle()

    def idle_until(self, end):
        """Returns the longest that the dialer would have found an answer overdue."""
        overdue, wire = -inf, self.outbound.wire
        while self.now < end:
            patience = wire.recovery.round_trip + wire.radio.delay
            overdue = max(overdue, self.next_at() - wire.recovery.unanswered_since - patience)
            self.step()
        return overdue


@pytest.mark.parametrize("wake_time", [0.5, 2, 4])
def test_a_modem_that_wakes_is_no_outage_and_costs_nothing(wake_time):
    run = IdleCamera(NetworkPath(delay=0.04))
    run.forward = Modem(run.forward, wake_time)
    run.run(FRAMES[:2]).idle_until(30)
    before = len(run.wire)
    assert run.idle_until(330) < SILENCE
    assert len(run.wire) - before <= 300 / 3 + 1
    gaps = [b - a for a, b in pairwise(run.forward.arrivals[before:])]
    assert max(gaps) < run.inbound.status.heartbeat + RECEIVERS_SILENCE


def test_an_outage_is_not_taken_for_a_slow_modem():
    run = IdleCamera(NetworkPath(delay=0.04, outages=((10, 4), (20, 3.5), (40, 8))))
    run.run(FRAMES[:2]).idle_until(60)
    assert run.outbound.wire.radio.wake_time == 0


def test_no_parity_goes_over_tcp():
    class OverTcp(Simulation):
        def _peer(self):
            return super()._peer()._replace(is_over_tcp=True)

    path = NetworkPath(delay=0.15, loss=0.1)
    parity = [kind(path).run(FRAMES).outbound.wire.traffic.parity for kind in (Simulation, OverTcp)]
    assert parity[0] > 0 == parity[1]

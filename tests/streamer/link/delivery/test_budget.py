"""A latency budget through the whole protocol, in virtual time."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from simulation import Simulation, looped, outage

from streamer.bench.channel import NetworkPath
from streamer.media.scene import generated_scene

PATH = NetworkPath(delay=0.05)


@cache
def scene():
    return looped(list(generated_scene(256, 144, 60, rate=25)), 16)


def figures(**options):
    run = Simulation(quality=50, **options).run(scene())
    return run, run.figures(scene(), 4, 15)


@pytest.mark.parametrize("loss", [0, 0.05])
def test_time_is_turned_into_bytes_and_pictures_come_evenly(loss):
    _, prompt = figures(path=replace(PATH, loss=loss))
    run, patient = figures(path=replace(PATH, loss=loss), latency=0.5)
    assert patient["rate"] < 0.85 * prompt["rate"]
    assert patient["back"] < 0.6 * prompt["back"]
    assert patient["shown"] == 1
    assert 0.4 < patient["p95"] < 0.56
    assert patient["freeze"] < 0.2
    gaps = np.diff([each.at for each in run.shown if 4 < each.timestamp < 15])
    assert np.percentile(abs(gaps - 0.04), 90) < 0.01
    assert run.outbound.wire.traffic.parity < 0.02 * run.outbound.wire.traffic.total


def test_the_delay_comes_back_after_an_outage():
    run = Simulation(PATH, quality=50, latency=0.5, changes=outage(PATH, 4, 3)).run(scene())
    assert run.figures(scene(), 9, 15)["p95"] < 0.56


@pytest.mark.parametrize("latency", [0, 0.5])
def test_a_receiver_of_the_first_level_is_sent_only_what_it_knows(latency):
    class Strict(Simulation):
        def _arrive(self, connection, receive, datagram):
            assert datagram[0] <= 3
            super()._arrive(connection, receive, datagram)

    run = Strict(replace(PATH, loss=0.05), quality=50, latency=latency, level=0).run(scene())
    assert run.figures(scene(), 4, 15)["shown"] > 0.97

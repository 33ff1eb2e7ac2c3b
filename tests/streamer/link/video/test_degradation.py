"""Fewer frames and fewer pixels when bits run short: the ladder, and the whole link with it."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from footage import pixels
from scenes import psnr, still_frame, texture
from simulation import Simulation, looped

from codec.methods.adrc import restore_size
from codec.open_decoder import OpenDecoder
from codec.rewinding import RewindingEncoder
from streamer.bench.channel import NetworkPath
from streamer.link.video.degradation import Degradation
from streamer.link.video.playout import Playout
from streamer.link.wire.bundle import Bundle, Delivery
from streamer.media.fsv.playback import Playback
from streamer.media.writers.outputs import open_output


def climb(shortfall, seconds, frame_rate=True, size=True, can_resize=True):
    """The rungs that are visited, as (spacing, half size). `shortfall` takes a rung and a time."""
    ladder, rungs = Degradation(frame_rate=frame_rate, size=size), []
    ladder.restart(can_resize=can_resize)
    for now in np.arange(0, seconds, 0.1):
        rungs.append(ladder.rung[:2])
        ladder.note(shortfall(ladder.rung, now), now)
    return [rung for rung, _ in groupby(rungs)]


@pytest.mark.parametrize(
    ("fixed", "rungs"),
    [
        ({}, [(0, False), (0.06, False), (0.06, True), (0.14, True)]),
        ({"frame_rate": False}, [(0, False), (0, True)]),
        ({"size": False}, [(0, False), (0.06, False), (0.14, False)]),
        ({"can_resize": False}, [(0, False), (0.06, False), (0.14, False)]),
        ({"frame_rate": False, "size": False}, [(0, False)]),
    ],
)
def test_it_goes_down_in_order_and_comes_back(fixed, rungs):
    assert climb(lambda _, now: 50 if now < 10 else -50, 40, **fixed) == rungs + rungs[-2::-1]


def test_a_brief_want_changes_nothing():
    assert climb(lambda _, now: 50 if now % 5 < 1.5 else -1, 60) == [(0, False)]


def test_a_rung_that_saves_more_than_was_thought_is_seldom_left():
    visited = climb(lambda rung, _: -50 if rung.half_size else 5, 600, frame_rate=False)
    assert 4 < len(visited) < 22


def test_a_change_of_size_does_not_pay_for_the_scene_again(tmp_path):
    scene, encoder, sizes = still_frame(320, 192), RewindingEncoder(45), []
    with open_output(str(tmp_path / "a.fsv")) as output:
        playout, shown = Playout(OpenDecoder(), output), []
        for index, encoder.half_size in enumerate([False, False, True, True, False, False]):
            packet = encoder.encode(replace(scene, timestamp=index / 25))
            assert playout.play(Delivery(Bundle([packet], None, False), 0))
            assert playout.frame.width == (160 if encoder.half_size else 320)
            assert psnr(restore_size(playout.frame).y, scene.y) > 27
            encoder.confirm(index)
            sizes.append(len(packet))
            shown.append(pixels(playout.frame))
    assert max(sizes[2], sizes[4]) < sizes[0] / 10
    with Playback(tmp_path / "a.fsv") as playback:
        assert [pixels(played.frame) for played in playback] == shown


@pytest.mark.parametrize("loss", [0, 0.05])
def test_a_link_that_narrows_is_followed_down_and_up(loss):
    rng, frame, wide = np.random.default_rng(0), still_frame(256, 144), texture(144, 556, 1)
    grain = rng.integers(-50, 51, (100, 72, 128)).repeat(2, 1).repeat(2, 2)
    lumas = [(wide[:, 3 * i :][:, :256] + grain[i]).clip(0, 255) for i in range(100)]
    frames = looped([replace(frame, y=y.astype(np.uint8)) for y in lumas], 40)
    ladder = Degradation(frame_rate=True, size=True)
    run = Simulation(NetworkPath(delay=0.03, loss=loss), 25e3, degradation=ladder)
    run.at(15, lambda: run.outbound.set_rate(None, 2e6, run.now))
    run.run(frames)
    assert [width for width, _ in groupby(each.width for each in run.shown)] == [256, 128, 256]
    assert run.figures(frames, 36, 39)["shown"] > 0.9

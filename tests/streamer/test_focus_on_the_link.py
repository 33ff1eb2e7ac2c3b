"""Focus and the motion options with the link, the card and the gate, in virtual time."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from deployment import EPOCH, Deployment, frames_of
from filming import COAT, FPS, GROUND, filmed, pasted, through_h264, water
from scenes import psnr

from streamer.bench.channel import NetworkPath
from streamer.sender.camera import Camera, Driver
from streamer.sender.settings import SenderSettings

PATH = NetworkPath(5e6, 0.03)


@cache
def yard(comes, seconds):
    """A visitor walks in, and stays."""
    lefts = (min(4 * (index - comes * FPS), 200) - 32 for index in range(seconds * FPS))
    return list(through_h264(filmed(pasted(GROUND, COAT, left, 70) for left in lefts)))


@pytest.mark.parametrize(("latency", "most"), [(0, 6e3), (0.5, 5e3), (2, 3e3)])
def test_an_empty_scene_takes_little_of_the_wire(tmp_path, latency, most):
    frames = yard(40, 40)
    with Deployment(PATH, latency=latency, folder=tmp_path, options={"focus": True}) as run:
        run.play(frames)
    figures = run.figures(frames, 20, 37)
    assert figures["rate"] + figures["back"] < most
    assert figures["shown"] == 1


@pytest.mark.parametrize("options", [{}, {"on_motion": True}, {"half_size": True, "latency": 1}])
def test_one_who_came_during_an_outage_is_there_after_it(tmp_path, options):
    frames, path, latency = yard(12, 24), replace(PATH, loss=0.05), options.get("latency", 0)
    options = {"focus": True, "bitrate": 100e3} | options
    with Deployment(path, latency=latency, folder=tmp_path, options=options) as run:
        run.at(11, run.disconnect, 7)
        history = run.play(frames)
    last = frames_of(history.parts)[-1]
    scale = 320 // last.width
    shown = last.y.repeat(scale, 0).repeat(scale, 1)[70:134, 168:200]
    assert psnr(shown, COAT) > 24 and not history.gaps


def test_a_closer_look_shows_the_ripples_that_were_held(tmp_path):
    frames = list(filmed(water(16 * FPS), 1))
    with Deployment(PATH, folder=tmp_path, options={"focus": True}) as run:
        run.at(14, run.look, 10, 11)
        history = run.play(frames)
    assert history.closer[0][0] - EPOCH == pytest.approx(10, abs=0.2)
    scores = [psnr(ours.y, theirs.y) for ours, theirs in zip(frames_of(history.parts), frames)]
    assert np.min(scores[152:163]) > 36 and np.max(scores[180:]) < 28


@pytest.mark.parametrize(
    ("options", "wakes"),
    [
        ({}, True),
        ({"motion_mask": [(0, 60, 320, 90)]}, False),
        ({"motion_mask": [(0, 60, 320, 90)], "size": (160, None)}, False),
        ({"motion_mask": [(0, 0, 320, 40)]}, True),
        ({"motion_size": 30, "size": (160, None)}, True),
        ({"motion_size": 80, "size": (160, None)}, False),
        ({"motion_duration": 1}, True),
        ({"motion_duration": 20}, False),
    ],
)
def test_motion_that_is_ruled_out_wakes_no_camera(options, wakes):
    driver = Driver(wake=list, set_rate=print, is_connected=bool)
    camera = Camera("yard", SenderSettings(on_motion=True, **options), driver)
    passed = [camera.admit(frame, frame.timestamp) for frame in yard(12, 24)[9 * FPS : 17 * FPS]]
    assert any(passed[1:]) == wakes


def test_a_masked_region_stays_live(tmp_path):
    frames = yard(12, 24)[9 * FPS : 17 * FPS]
    with Deployment(PATH, folder=tmp_path, options={"motion_mask": [(0, 0, 320, 192)]}) as run:
        run.play(frames)
    assert run.figures(frames, 12, 16)["psnr"] > 32


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"focus": True, "quality": 100}, "cannot go with quality 100"),
        ({"motion_size": -1}, "from 0 to 4096 pixels"),
        ({"motion_size": "3"}, "from 0 to 4096 pixels"),
        ({"motion_duration": float("nan")}, "from 0 to 60 s"),
        ({"motion_mask": [(1, 2, 3)]}, "a region is"),
        ({"motion_mask": [(0, 0, 1, 1)] * 1001}, "at most 1000"),
    ],
)
def test_what_cannot_be_meant_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        SenderSettings(**options)

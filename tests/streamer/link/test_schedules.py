"""Random schedules of loss, delay, reordering, outage and restart.

SCHEDULES=3000 scripts/test tests/streamer/link/test_schedules.py   runs the long set.
"""

import gc
import os
from collections import deque
from dataclasses import replace
from functools import cache
from random import Random

import numpy as np
import pytest
from simulation import Simulation, looped, outage

from streamer.bench.channel import NetworkPath
from streamer.media.scene import generated_scene

TROUBLE, CALM = 12, 12  # Seconds.


@cache
def footage(rate):
    frames = looped(list(generated_scene(96, 64, 50, rate=rate)), TROUBLE + CALM, rate)
    cut = slice(5 * rate, 9 * rate)
    frames[cut] = [replace(frame, y=255 - frame.y) for frame in frames[cut]]
    return frames


def any_path(random):
    return NetworkPath(
        rate=random.choice([20e3, 60e3, 300e3, 5e6]),
        delay=random.choice([0.001, 0.03, 0.1, 0.4]),
        loss=random.choice([0, 0.02, 0.2, 0.5]),
        burst=random.choice([1, 1, 4, 20]),
        jitter=random.choice([0, 0.02, 0.2]),
        queue=random.choice([0.01, 0.2, 3]),
        reorders=random.random() < 0.5,
        duplicates=random.choice([0, 0.2]),
    )


def held_items(*roots):
    """The lengths of all containers that the link's own objects reach."""
    seen, waiting, total = set(), list(roots), 0
    while waiting:
        if id(each := waiting.pop()) in seen:
            continue
        seen.add(id(each))
        is_container = isinstance(each, list | dict | deque | set)
        total += len(each) if is_container else 0
        if is_container or type(each).__module__.startswith(
            ("streamer.link", "codec.bitstream.state")
        ):
            waiting += gc.get_referents(each)
    return total


@pytest.mark.parametrize("seed", range(int(os.environ.get("SCHEDULES", 40))))
def test_pictures_are_right_memory_is_bounded_and_video_resumes(seed):
    random = Random(seed)
    changes = [(random.uniform(0, TROUBLE), any_path(random)) for _ in range(random.randint(0, 3))]
    for _ in range(random.randint(0, 2)):
        changes += outage(any_path(random), random.uniform(0, 8), random.uniform(0.1, 4))
    changes.append((TROUBLE, NetworkPath(1e6, 0.03, 0.01)))
    cap, quality = random.choice([None, 30e3, 200e3]), random.choice([None, 55, 90])
    run = Simulation(any_path(random), cap, quality, seed, changes, random.uniform(-1e-4, 1e-4))
    for _ in range(random.randint(0, 2)):
        run.at(random.uniform(1, 10), random.choice([run.restart_sender, run.restart_receiver]))
    held = []
    for second in range(0, TROUBLE + CALM, 3):
        run.at(second, lambda: held.append(held_items(run.outbound, run.inbound)))
    frames = footage(random.choice([5, 25]))
    run.run(frames)  # This checks every picture.
    assert max(held) < 8000
    assert run.figures(frames, TROUBLE + CALM - 4, TROUBLE + CALM - 1)["age"] < 1
    assert np.all(np.diff([each.timestamp for each in run.shown]) >= 0)

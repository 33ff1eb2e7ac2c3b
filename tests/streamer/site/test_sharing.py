from random import Random

import numpy as np
import pytest
from simulation import Simulation, hungry, looped

from streamer.link.video.degradation import Degradation
from streamer.link.wire.limits import Limit
from streamer.site.sharing import INTERVAL, Need, shares, smoothed

BUSY, QUIET, DEAD = (
    Need(90e3, 1e5, True, True),
    Need(4e3, 1e5, True, False),
    Need(0, 1e5, False, True),
)


def test_the_busy_get_what_the_quiet_and_the_dead_leave():
    busy, other, quiet, dead = shares(400e3, [BUSY, BUSY, QUIET, DEAD], 10e3)
    assert busy == other > 190e3 and 10e3 <= quiet < 20e3 and dead < 2e3


def test_a_cameras_own_cap_leaves_more_for_the_others():
    assert shares(400e3, [BUSY._replace(most=50e3), BUSY]) == [50e3, 350e3]


@pytest.mark.parametrize("seed", range(20))
def test_the_shares_add_up_and_starve_nobody(seed):
    random = Random(seed)
    needs = [
        Need(
            random.uniform(0, 1e5),
            random.uniform(0, 1e5),
            random.random() < 0.8,
            random.random() < 0.3,
        )
        for _ in range(random.randint(1, 8))
    ]
    granted = shares(total := len(needs) * random.choice([10e3, 90e3]), needs, 10e3)
    assert sum(granted) == pytest.approx(total)
    assert all(share >= 9999.9 for share, need in zip(granted, needs) if need.is_connected)


def site(cap, *clips):
    """The cameras' runs, and their caps at each sharing."""
    caps, rates = [[cap / len(clips)] * len(clips)], [0] * len(clips)
    ladders = [Degradation(frame_rate=True, size=True) for _ in clips]
    runs = [Simulation(cap=caps[0][0], quality=60, degradation=each) for each in ladders]
    for run, clip in zip(runs, clips):
        for frame in clip:
            run.at(frame.timestamp, run._offer, frame)
    for now in np.arange(INTERVAL, clips[0][-1].timestamp, INTERVAL):
        for index, run in enumerate(runs):
            before = len(run.wire)
            while run.next_at() < now:
                run.step()
            rates[index] = smoothed(rates[index], sum(size for _, size in run.wire[before:]))
        held = [run.outbound.wire.status.limit == Limit.CAP for run in runs]
        needs = [Need(rate, share, True, h) for rate, share, h in zip(rates, caps[-1], held)]
        caps.append(shares(cap, needs, 10e3))
        for run, share in zip(runs, caps[-1]):
            run.at(granted_at := now + INTERVAL / 2, run.outbound.set_rate, 60, share, granted_at)
    return runs, np.array(caps)


def test_a_still_camera_leaves_the_cap_to_a_busy_one_until_something_moves():
    pan = hungry(22)
    waking = looped(pan[:1], 18) + pan[18 * 25 :]
    (busy, still), caps = site(150e3, pan, waking)
    assert caps[round(8 / INTERVAL) : round(18 / INTERVAL), 0].min() > 110e3
    assert busy.figures(pan, 8, 18)["rate"] > 115e3
    assert (caps[round(19.5 / INTERVAL) :] == 75e3).all()
    assert still.figures(waking, 19.5, 21.5)["rate"] > 55e3

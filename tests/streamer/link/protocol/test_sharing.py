from random import Random

import pytest

from streamer.link.protocol.sharing import Need, shares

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

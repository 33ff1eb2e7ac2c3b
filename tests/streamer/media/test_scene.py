import numpy as np
import pytest
from footage import pixels

from streamer.media.scene import generated_scene


@pytest.mark.parametrize(("width", "height"), [(1, 1), (33, 17), (20, 90)])
def test_size_length_and_rate_are_as_asked(width, height):
    frames = list(generated_scene(width, height, frames=3, rate=10))
    assert [(f.width, f.height, f.timestamp) for f in frames] == [
        (width, height, time) for time in (0, 0.1, 0.2)
    ]
    assert frames[0].format.frame_rate == 10


def test_the_seed_decides_the_pictures():
    a, b, c = ([pixels(f) for f in generated_scene(64, 36, 2, seed=seed)] for seed in (1, 1, 2))
    assert a == b != c


def test_things_move_and_the_camera_does_not():
    first, *_, last = generated_scene(320, 180, frames=25)
    changed = np.abs(first.y.astype(int) - last.y) > 10
    assert 0.005 < changed.mean() < 0.1
    assert not changed[:90].any()

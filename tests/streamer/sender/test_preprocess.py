from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scenes import same, still_frame

from streamer.errors import StreamerError
from streamer.sender.preprocess import Preprocessor
from streamer.sender.settings import SenderSettings

SCENE = still_frame(96, 64)


def prepare(**options):
    return Preprocessor(SenderSettings(**options))


def kept_by(preprocessor, frames):
    return filter(None, map(preprocessor.apply, frames))


@pytest.mark.parametrize("jitter", [0, 0.004])
@pytest.mark.parametrize(
    ("source", "fps", "wanted"),
    [(30, 10, 100), (25, 10, 100), (25, 25, 250), (5, 30, 50), (30, 0.5, 5)],
)
def test_the_frame_rate_is_met(source, fps, wanted, jitter):
    times = np.arange(10 * source) / source + np.random.default_rng(0).uniform(
        0, jitter, 10 * source
    )
    kept = list(kept_by(prepare(fps=fps), (replace(SCENE, timestamp=time) for time in times)))
    assert abs(len(kept) - wanted) <= 1
    assert kept[0].format.frame_rate == fps


def test_a_clock_that_starts_over_drops_no_more():
    frames = (replace(SCENE, timestamp=time) for time in (50, 50.1, 0, 0.1, 1))
    assert [frame.timestamp for frame in kept_by(prepare(fps=1), frames)] == [50, 0, 1]


@pytest.mark.parametrize("later", [1, 2])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"size": (50, None)},
        {"crop": (5, 3, 60, 50)},
        {"half_size": True},
        {"ignore": [(0, 0, 40, 40)]},
    ],
)
def test_nothing_of_a_private_region_gets_out(options, later):
    def framed(secret):
        frames = [still_frame(96 * scale, 64 * scale) for scale in (1, later)]
        for frame, k in zip(frames, (1, later)):
            frame.y[7 * k : 28 * k, 11 * k : 44 * k] = secret
            frame.u[7 * k // 2 : 14 * k, 11 * k // 2 : 22 * k] = secret
        return list(kept_by(prepare(private=[(11, 7, 33, 21)], **options), frames))

    assert all(map(same, framed(0), framed(255)))


def test_an_ignored_region_is_held_for_a_minute_and_the_rest_is_live():
    preprocessor, other = prepare(ignore=[(0, 0, 32, 32)]), still_frame(96, 64, 1)
    preprocessor.apply(SCENE)
    held = preprocessor.apply(replace(other, timestamp=59))
    assert np.array_equal(held.y[:32, :32], SCENE.y[:32, :32])
    assert np.array_equal(held.y[32:], other.y[32:])
    assert same(preprocessor.apply(replace(other, timestamp=61)), still_frame(96, 64, 1))


def test_crop_then_scale():
    assert np.array_equal(prepare(crop=(10, 20, 40, 999)).apply(SCENE).y, SCENE.y[20:, 10:50])
    assert prepare(crop=(0, 0, 64, 32), size=(None, 16)).apply(SCENE).y.shape == (16, 32)
    stretched = prepare(size=(32, 32)).apply(SCENE)
    assert stretched.format.pixel_aspect == Fraction(3, 2)
    assert stretched.y.mean() == pytest.approx(SCENE.y.mean(), abs=1)


def test_a_region_outside_the_picture_is_a_mistake():
    with pytest.raises(StreamerError, match="outside the 96x64"):
        prepare(private=[(96, 0, 5, 5)]).apply(SCENE)


@pytest.mark.parametrize(
    "options",
    [
        {"fps": 0},
        {"fps": float("nan")},
        {"size": (0, 5)},
        {"size": (None, None)},
        {"size": (10**6, 5)},
        {"crop": (0, 0, 0, 5)},
        {"private": (1, 2, 3, 4)},
        {"private": [(-1, 0, 5, 5)]},
        {"ignore": [(0.1, 0.1, 0.5, 0.5)]},
    ],
)
def test_impossible_options_are_refused(options):
    with pytest.raises(ValueError, match=r"fps|size|region|large"):
        prepare(**options)

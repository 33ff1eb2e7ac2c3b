from dataclasses import replace

import numpy as np
import pytest
from scenes import still_frame, swaying_frames, texture
from simulation import noisy

from codec import Frame
from codec.analysis.motion_detection import MotionDetector

SCENE = still_frame(320, 192)


def masks(lumas, sigma=2, rate=25, excluded=None):
    frames = [
        replace(SCENE, y=np.clip(y, 0, 255).round().astype(np.uint8), timestamp=index / rate)
        for index, y in enumerate(lumas)
    ]
    detector = MotionDetector()
    return np.array([detector.detect(frame, excluded) for frame in noisy(frames, sigma)])


def with_square(left, top=64, side=32):
    y = SCENE.y.copy()
    y[top : top + side, left : left + side] = 255 - texture(side, side, 5) // 4
    return y


@pytest.mark.parametrize("sigma", [0, 2, 10])
def test_noise_is_no_motion(sigma):
    assert masks([SCENE.y] * 100, sigma).any((1, 2)).mean() <= 0.01


@pytest.mark.parametrize(
    "light",
    [
        lambda y, t: y * (1 - 0.6 * t),
        lambda y, t: y * (1 + 0.8 * t),
        lambda y, t: y + 50 * t,
        lambda y, t: 255 * (y / 255) ** (1 - 0.5 * t),
        lambda y, t: y * (0.6 if t > 0.5 else 1),
    ],
)
def test_exposure_is_no_motion(light):
    lumas = [light(SCENE.y.astype(float), t) for t in np.linspace(0, 1, 100)]
    assert masks(lumas).any((1, 2)).mean() <= 0.01


def test_sway_is_no_motion_but_a_thing_in_it_is():
    lumas = [frame.y.copy() for frame in swaying_frames(320, 192, 100)]
    assert masks(lumas).any((1, 2)).mean() <= 0.01
    for index, y in enumerate(lumas[30:]):
        y[80:112, 40 + 3 * index : 72 + 3 * index] = 250
    assert masks(lumas)[35:, 4:8].any((1, 2)).mean() > 0.9


@pytest.mark.parametrize("top", [32, 39, 54, 121])
def test_a_small_faint_slow_object_is_found_where_it_is(top):
    lumas = [SCENE.y.astype(float) for _ in range(140)]
    for index in range(20, 140):
        for left in (10 + index // 2, 10 + (index + 1) // 2):
            lumas[index][top : top + 20, left : left + 8] += 7.5
    found = masks(lumas)
    assert found[20:].any((1, 2)).mean() > 0.9
    for index, mask in enumerate(found):
        for row, column in np.argwhere(mask):
            assert abs(16 * row + 8 - top - 10) < 24 and abs(16 * column - 6 - index / 2) < 20


def test_a_thing_that_parks_stops_moving_and_leaves_no_ghost():
    path = [*range(0, 150, 3), *[150] * 100, *range(150, 280, 3), *[280] * 100]
    found = masks(map(with_square, path))
    moving = found.any((1, 2))
    assert moving[12:50].all() and not moving[110:150].any()
    assert moving[154:190].all() and not moving[-30:].any()


def test_what_always_ripples_is_learnt():
    rng, lumas = np.random.default_rng(0), []
    for _ in range(150):
        lumas.append(SCENE.y.astype(float))
        lumas[-1][128:] += rng.normal(0, 12, (8, 40)).repeat(8, 0).repeat(8, 1)
    assert masks(lumas)[75:].any((1, 2)).mean() < 0.1


def test_a_slow_camera_needs_no_second_sighting():
    assert masks([*[SCENE.y] * 6, with_square(100, side=12)], rate=1)[-1].any()


def test_excluded_cells_never_move():
    excluded = np.zeros((12, 20), bool)
    excluded[:, :10] = True
    found = masks(map(with_square, range(0, 280, 3)), excluded=excluded)
    assert found[:, :, 10:].any() and not found[:, :, :10].any()


@pytest.mark.parametrize(("width", "height"), [(1, 1), (3, 17), (33, 2), (1400, 801)])
def test_any_size_and_any_times_will_do(width, height):
    detector, rng = MotionDetector(), np.random.default_rng(0)
    chroma = np.zeros(((height + 1) // 2, (width + 1) // 2), np.uint8)
    for timestamp in 0, 0, 1, -5, 1e9, 1e9 + 0.1, 1e9 + 0.2:
        y = rng.integers(0, 256, (height, width), np.uint8)[::-1]
        mask = detector.detect(Frame(y, chroma, chroma, timestamp))
        assert mask.shape == (-(-height // 16), -(-width // 16))

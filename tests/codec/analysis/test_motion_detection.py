from dataclasses import replace

import numpy as np
import pytest
from filming import (
    COAT,
    GROUND,
    HEIGHT,
    WIDTH,
    blotches,
    clock,
    filmed,
    pasted,
    through_h264,
    water,
)
from scenes import still_frame, swaying_frames, texture
from simulation import noisy

from codec import Frame
from codec.analysis.motion.detector import MotionDetector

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


def moments(frames, *, least_seconds=0, **options):
    """The timestamps of the frames that have motion."""
    detector = MotionDetector(least_seconds)
    return [frame.timestamp for frame in frames if detector.detect(frame, **options).any()]


@pytest.mark.parametrize("fps", [1, 15])
@pytest.mark.parametrize(
    "covered",
    [
        pasted(GROUND, np.full((HEIGHT, 200), 32), 60, 0),
        pasted(GROUND, texture(HEIGHT, 280, 4), 20, 0),
        np.full_like(GROUND, 16),
        np.full_like(GROUND, 120),
        110 + 25 * blotches(np.random.default_rng(0), GROUND.shape, 30),
    ],
    ids=["a dark coat", "a patterned coat", "a cap", "paint", "a hand"],
)
def test_what_fills_the_picture_is_motion_as_it_comes_and_as_it_goes(covered, fps):
    found = moments(filmed([GROUND] * 8 * fps + [covered] * 8 * fps + [GROUND] * 2 * fps, fps=fps))
    assert 8 <= found[0] < 8.3
    assert 16 <= next(moment for moment in found if moment > 13) < 16.3


@pytest.mark.parametrize("gain", [0.3, 1.6])
def test_a_lamp_is_no_motion(gain):
    assert not moments(filmed([GROUND] * 60 + [GROUND * gain] * 60))


@pytest.mark.parametrize("fps", [1, 4, 15])
@pytest.mark.parametrize(("scale", "top"), [(2, 8), (3, 4), (3, 168)])
def test_a_clock_is_no_motion(fps, scale, top):
    lumas = (clock(GROUND, index // fps, top=top, scale=scale) for index in range(45 * fps))
    assert not [moment for moment in moments(filmed(lumas, fps=fps)) if fps > 4 or moment > 12]


def test_a_visitor_beside_a_clock_is():
    lumas = [clock(GROUND, index // 15) for index in range(330)]
    lumas[300:] = [pasted(luma, COAT, 2 * index, 0) for index, luma in enumerate(lumas[300:])]
    found = moments(filmed(lumas))
    assert 20 <= found[0] < 20.3 and len(found) > 24


def test_the_switch_to_infra_red_and_back_is_no_motion():
    night = 30 + 0.7 * GROUND
    night[40:110, 200:260] = 255 - night[40:110, 200:260] / 2  # Leaves turn pale.
    frames = list(filmed([GROUND] * 60 + [night] * 60 + [GROUND] * 60))
    grey = np.full_like(frames[0].u, 128)
    frames[60:120] = [replace(frame, u=grey, v=grey) for frame in frames[60:120]]
    assert not moments(frames)


def test_a_starved_cameras_key_frames_are_no_motion():
    assert not moments(through_h264(filmed([GROUND] * 300, 5), kbit=30, key_interval=60))


def test_a_swaying_thread_is_learnt_and_a_visitor_behind_it_is_not():
    times = np.arange(450) / 15
    lefts = (150 + 8 * np.sin(4 * times) + 5 * np.sin(1.3 * times)).round().astype(int)
    lumas = [GROUND / 2] * 400 + [pasted(GROUND / 2, COAT, 110 + n, 30) for n in range(50)]
    lumas = [pasted(y, np.full((120, 4), 235), x, 0) for y, x in zip(lumas, lefts, strict=True)]
    found = [moment for moment in moments(filmed(lumas)) if moment > 15]
    assert found[0] >= times[400] and len(found) > 42


def test_water_and_rain_are_no_motion():
    rng, lumas = np.random.default_rng(0), list(water(600))
    for luma in lumas:
        for left, top in rng.integers(0, (WIDTH, HEIGHT), (12, 2)):
            luma[top : top + 14, left : left + 2] += 60
    assert not [moment for moment in moments(filmed(lumas)) if moment > 3]


def crossing(thing, frames, speed=4):
    lumas = [pasted(GROUND, thing, 20 + speed * index, 80) for index in range(frames)]
    return list(filmed([GROUND] * 30 + lumas + [GROUND] * 30))


def test_a_least_size_rules_out_an_insect_but_not_a_visitor():
    insect, visitor = crossing(np.full((12, 12), 250), 60), crossing(COAT + 60, 60)
    assert moments(insect) and not moments(insect, least_size=24)
    assert len(moments(visitor, least_size=24)) > 55 and not moments(visitor, least_size=80)


def test_a_least_duration_rules_out_what_flits_by():
    flit, visitor = crossing(COAT + 60, 8, speed=24), crossing(COAT + 60, 60)
    assert moments(flit) and not moments(flit, least_seconds=1)
    found = moments(visitor, least_seconds=1)
    assert 3 <= found[0] < 3.2 and len(found) > 40


def test_a_clock_that_the_camera_sharpens_after_each_tick_is_no_motion():
    lumas = (clock(GROUND, index // 15, scale=4, top=0) for index in range(33 * 15))
    assert not moments(through_h264(filmed(lumas), kbit=60))


def test_a_large_thing_that_moves_from_the_first_frame_is_found_at_once():
    lumas = [pasted(GROUND, np.full((80, 80), 240), 5 * index, 60) for index in range(15)]
    assert moments(filmed(lumas))[0] < 0.5

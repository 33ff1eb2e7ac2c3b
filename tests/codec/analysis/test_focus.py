"""Focus hides nothing that a faithful stream shows of a thing, and an empty scene costs little."""

from dataclasses import replace

import numpy as np
import pytest
from filming import (
    COAT,
    FPS,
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
from scenes import passing_frames, psnr, same, texture
from scipy import ndimage

from codec import Decoder, Encoder
from codec.rewinding import RewindingEncoder

SETTLED = 8 * FPS
EMPTY_PACKET = 8  # Bytes, at most.


def coded(frames, **options):
    """Each packet's size, and the luma that it shows."""
    encoder, sizes, shown = Encoder(**options), [], []
    for frame in frames:
        sizes.append(len(encoder.encode(frame)))
        shown.append(encoder.picture.y.astype(np.float32))
    return np.array(sizes), np.array(shown)


def camera(lumas, sigma=2.5):
    return list(through_h264(filmed(lumas, sigma)))


def assert_as_faithful(lumas, windows, frames=None, leeway=1.0):
    """In the window that a frame has, focus is at most `leeway` dB worse, and 3 in any frame."""
    frames = frames or camera(lumas)
    focused, plain = (coded(frames, focus=focus)[1] for focus in (True, False))
    ours, theirs = (
        np.array([psnr(shown[index][at], lumas[index][at]) for index, at in windows.items()])
        for shown in (focused, plain)
    )
    assert ours.mean() > theirs.mean() - leeway
    assert (ours > np.minimum(theirs, 37) - 3).all()


def walking(lefts, ground=GROUND, thing=COAT, top=70):
    """None is a frame with nobody in it. Returns the lumas, and where the thing is in each."""
    grounds = [ground] * len(lefts) if isinstance(ground, np.ndarray) else ground
    lumas = [
        g if x is None else pasted(g, thing, x, top) for g, x in zip(grounds, lefts, strict=True)
    ]
    rows, width = slice(top, top + len(thing)), thing.shape[1]
    return lumas, {i: (rows, slice(x, x + width)) for i, x in enumerate(lefts) if x is not None}


@pytest.mark.parametrize("sigma", [3, 8])
def test_an_empty_scene_costs_next_to_nothing_under_rising_light(sigma):
    lumas = [GROUND * (0.9 + index / 6000) for index in range(360)]
    frames = camera(lumas, sigma)
    (sizes, shown), (plain_sizes, plain) = coded(frames, focus=True), coded(frames)
    assert sizes[-90:].mean() < 2 * EMPTY_PACKET < plain_sizes[-90:].mean() / 2
    assert psnr(shown[-1], lumas[-1]) > psnr(plain[-1], lumas[-1]) - 1


def test_water_is_held_and_a_boat_on_it_is_sharp_from_its_first_frame():
    lefts = [None] * 200 + list(range(20, 260, 4)) + [None] * 60
    lumas, windows = walking(lefts, list(water(len(lefts))), COAT + 70, top=110)
    frames = list(filmed(lumas, 1))
    sizes, shown = coded(frames, focus=True)
    assert sizes[150:200].mean() < coded(frames[:30])[0][1:].mean() / 50
    assert shown[-1, 110:174].std() < 6  # No wake of frozen ripples.
    assert_as_faithful(lumas, windows, frames, leeway=0)


def test_a_visitor_is_sharper_than_without_focus():
    assert_as_faithful(*walking([None] * SETTLED + list(range(0, 280, 4))), leeway=-0.3)


@pytest.mark.parametrize(
    "lefts",
    [
        [None] * SETTLED + list(range(0, 150, 5)) + [150] * 200 + list(range(150, 280, 5)),
        [None] * SETTLED + [100 + index // 12 for index in range(240)],
        [100] * 100 + list(range(100, 280, 3)),
        [4 * index % 280 for index in range(200)],
        [None] * SETTLED + list(range(0, 150, 5)) + [150 + index // 2 % 2 for index in range(200)],
    ],
    ids=["stops", "creeps", "stands in the first frame", "walks from the first frame", "fidgets"],
)
def test_nobody_fades(lefts):
    assert_as_faithful(*walking(lefts))


def test_one_who_leaves_the_first_frame_leaves_no_ghost():
    lumas, _ = walking([100] * 100 + [None] * 60)
    assert_as_faithful(lumas, dict.fromkeys(range(100, 160), np.s_[70:134, 100:132]))


@pytest.mark.parametrize("contrast", [1, 0.15])
def test_one_who_fills_the_picture_is_shown(contrast):
    coat = 110 + contrast * (texture(HEIGHT, 2 * WIDTH, 3) - 110.0)
    lumas = [GROUND] * SETTLED + [coat[:, shift : shift + WIDTH] for shift in range(120)]
    lumas += [GROUND] * 30
    assert_as_faithful(lumas, dict.fromkeys(range(SETTLED, len(lumas)), np.s_[:, :]))


@pytest.mark.parametrize(("sigma", "contrast"), [(2.5, 5), (2.5, -5), (8, 8)])
def test_one_who_is_nearly_the_colour_of_the_ground_keeps_what_contrast_there_is(sigma, contrast):
    flat = np.full_like(GROUND, 110)
    lefts = [None] * SETTLED + list(range(0, 280, 3))
    lumas, windows = walking(lefts, flat, np.full((64, 32), 110.0 + contrast))
    frames = camera(lumas, sigma)
    ours, theirs = (
        np.array([shown[index][at].mean() - 110 for index, at in windows.items()]) / contrast
        for shown in (coded(frames, focus=True)[1], coded(frames)[1])
    )
    assert ours.mean() > theirs.mean() - 0.05 and ours.min() > theirs.min() - 0.15


@pytest.mark.parametrize("top", [32, 38, 43])
def test_a_small_faint_slow_object_keeps_its_contrast(top):
    shapes = np.zeros((160, HEIGHT, WIDTH), np.float32)
    for index in range(40, 160):
        for left in (index // 2, (index + 1) // 2):  # Half a pixel a frame.
            shapes[index, top : top + 20, left : left + 8] += 0.5
    _, shown = coded(filmed(GROUND + 15 * shapes, 2, fps=25), focus=True)
    kept = [(shown[i] - GROUND)[shapes[i] == 1].mean() / 15 for i in range(40, 160)]
    assert np.mean(kept) > 0.8 and min(kept) > 0.5 and min(kept[5:]) > 0.7
    assert abs((shown[-1] - GROUND)[top : top + 20, 20:70].mean()) < 1  # It leaves no trail.


def test_a_bag_appears_at_once_and_stays():
    lumas, windows = walking([None] * SETTLED + [203] * 300, thing=COAT[:12, :14] / 3)
    assert_as_faithful(lumas, windows)


@pytest.mark.parametrize(("grain", "speed", "strength"), [(1, 3, 15), (1, 1, 25), (4, 6, 30)])
def test_steady_traffic_is_never_learnt(grain, speed, strength):
    traffic = 120 + strength * blotches(np.random.default_rng(0), (96, 2200), grain)
    lumas = [pasted(GROUND, traffic, -speed * index, 48) for index in range(300)]
    assert_as_faithful(lumas, dict.fromkeys(range(300), np.s_[48:144, :]))


@pytest.mark.parametrize("frames_a_tick", [FPS, 1])
@pytest.mark.parametrize("scale", [1, 3])
def test_a_clock_stays_right(frames_a_tick, scale):
    lumas = [clock(GROUND, index // frames_a_tick, scale=scale) for index in range(300)]
    face = np.s_[:, 8 : 8 + 7 * scale, 8 : 8 + 10 * scale]
    truth = np.array(lumas)[face]
    ours, theirs = (coded(filmed(lumas), focus=focus)[1][face] for focus in (True, False))
    assert np.array_equal(ours > 215, truth == 250)  # Every segment, in every frame.
    assert psnr(ours, truth) > psnr(theirs, truth) - 1


def cloud(index):
    across = np.arange(WIDTH, dtype=np.float32)
    return GROUND * (1 - 0.3 / (1 + np.exp((across - 3 * (index - SETTLED) + 200) / 50)))


@pytest.mark.parametrize(
    "scene",
    [
        lambda index: GROUND * (1 - index / 500),
        lambda index: GROUND * (0.5 if index > 150 else 1),
        cloud,
        lambda index: ndimage.shift(GROUND, (0, 3 * np.sin(index / 3)), order=1, mode="nearest"),
    ],
    ids=["dusk", "a lamp goes out", "cloud", "swaying pole"],
)
def test_the_scenery_follows_with_no_patchwork(scene):
    lumas = [scene(index) for index in range(330)]
    frames = camera(lumas)
    errors = (coded(frames, focus=True)[1] - lumas)[SETTLED:]
    cells = errors.reshape(-1, HEIGHT // 16, 16, WIDTH // 16, 16).mean((2, 4))
    assert np.abs(cells).max() < 6 and np.abs(np.diff(cells, axis=2)).mean() < 0.8
    assert_as_faithful(lumas, dict.fromkeys(range(SETTLED, 330, 5), np.s_[:, :]), frames, 1.5)


@pytest.mark.parametrize("preset", ["default", "fast", "polyadic", "paper"])
@pytest.mark.parametrize("size", [(1, 1), (17, 15), (130, 70)])
def test_any_decoder_shows_it_at_any_size_and_with_any_threads(preset, size):
    one, many = Encoder(55, preset, focus=True), Encoder(55, preset, 3, focus=True)
    decoder, frames = Decoder(), list(passing_frames(*size, 20))
    for frame in [*frames, *[frames[-1]] * 60, *passing_frames(48, 32, 3), *frames]:
        packet = one.encode(frame)
        assert packet == many.encode(frame)
        assert same(decoder.decode(packet), one.picture)
    assert size == (1, 1) or psnr(one.picture.y, frames[-1].y) > 28


def test_timestamps_that_stand_still_do_not_stop_the_learning():
    frames = [replace(frame, timestamp=0) for frame in filmed(water(330), 1)]
    sizes, _ = coded(frames, focus=True)
    assert sizes[-50:].mean() < sizes[1:30].mean() / 50


def resting_encoder(frames):
    encoder = RewindingEncoder(40, focus=True)
    for number, frame in enumerate(frames):
        size = len(encoder.encode(frame))
        encoder.confirm(number)
    assert size <= EMPTY_PACKET
    return encoder


def test_a_bag_whose_packets_were_lost_is_sent_again():
    frames = list(filmed(walking([None] * 200 + [100] * 260)[0]))
    encoder = resting_encoder(frames[:200])
    for frame in frames[200:-1]:
        encoder.encode(frame)
    encoder.rewind()
    encoder.encode(frames[-1])
    assert psnr(encoder.picture.y[70:134, 100:132], COAT) > 28


@pytest.mark.parametrize(("quality", "gain"), [(70, 3), (100, None)])
def test_a_higher_quality_reaches_scenery_that_rests(quality, gain):
    frames = list(filmed([GROUND] * 420, 1))
    encoder = resting_encoder(frames[:380])
    before, encoder.quality = psnr(encoder.picture.y, GROUND), quality
    for frame in frames[380:]:
        encoder.encode(frame)
    if gain is None:
        assert same(encoder.picture, frames[-1])
    else:
        assert psnr(encoder.picture.y, GROUND) > before + gain


def test_what_was_learnt_outlasts_a_spell_at_half_size():
    encoder, sizes = RewindingEncoder(55, focus=True), []
    for index, frame in enumerate(filmed(water(260), 1)):
        encoder.half_size = 200 <= index < 215
        sizes.append(len(encoder.encode(frame)))
    assert np.mean(sizes[220:]) < np.mean(sizes[1:30]) / 10


def test_lossless_is_refused():
    with pytest.raises(ValueError, match="cannot go with quality 100"):
        Encoder(100, focus=True)

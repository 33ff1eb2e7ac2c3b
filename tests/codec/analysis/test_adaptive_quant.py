"""What skipping must save on a real sensor, and what it must not hide."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import psnr, still_frame, texture

from codec import Encoder
from codec.open_decoder import OpenDecoder


def noisy(frame, sigma, rng):
    planes = (frame.y, frame.u, frame.v)
    y, u, v = (
        (p + rng.normal(0, sigma, p.shape)).round().clip(0, 255).astype(np.uint8) for p in planes
    )
    return replace(frame, y=y, u=u, v=v)


@pytest.mark.parametrize("sigma", [2, 4])
def test_a_noisy_still_scene_settles_and_loses_its_noise(sigma):
    rng, scene, encoder = np.random.default_rng(0), still_frame(320, 192), Encoder()
    sizes = [len(encoder.encode(noisy(scene, sigma, rng))) for _ in range(260)]
    assert np.mean(sizes[-128:]) < 16
    assert psnr(encoder.picture.y, scene.y) > psnr(noisy(scene, 3, rng).y, scene.y)


@pytest.mark.parametrize("bitrate", [None, 1e6])
@pytest.mark.parametrize("preset", ["default", "fast"])
@pytest.mark.parametrize("top", [32, 39, 54])
def test_a_small_faint_slow_object_keeps_its_contrast(top, preset, bitrate):
    rng, scene, kept = np.random.default_rng(top), still_frame(160, 96), []
    encoder = Encoder(55, preset, bitrate=bitrate)
    for index in range(140):
        shape = np.zeros(scene.y.shape)
        if index >= 20:
            for left in (10 + index // 2, 10 + (index + 1) // 2):  # Half a pixel a frame.
                shape[top : top + 20, left : left + 8] += 0.5
        frame = replace(
            scene, y=(scene.y + 15 * shape).round().astype(np.uint8), timestamp=index / 25
        )
        encoder.encode(noisy(frame, 2, rng))
        if index >= 20:
            kept.append((encoder.picture.y - scene.y.astype(float))[shape == 1].mean() / 15)
    assert np.mean(kept) > {"default": 0.8, "fast": 0.75}[preset]
    assert np.percentile(kept, {"default": 3, "fast": 10}[preset]) > 0.7
    assert min(kept) > 0.5
    assert min(kept[5:]) > 0.7
    behind = (encoder.picture.y - scene.y.astype(float))[top : top + 20, 20:70]
    assert abs(behind.mean()) < 1  # It leaves no trail.


def test_slow_daylight_leaves_no_stale_cell():
    rng, scene, encoder = np.random.default_rng(0), still_frame(160, 96), Encoder()
    for index in range(300):
        frame = replace(scene, y=(scene.y * (1 - index / 2000)).round().astype(np.uint8))
        encoder.encode(noisy(frame, 2, rng))
        error = encoder.picture.y - frame.y.astype(float)
        assert np.abs(error.reshape(6, 16, 10, 16).mean((1, 3))).max() < 4


def test_what_has_come_to_stay_is_refined():
    scene, encoder, scores = still_frame(160, 96), Encoder(40), []
    parked = replace(scene, y=scene.y.copy())
    parked.y[20:70, 30:90] = texture(50, 60, 7)
    encoder.encode(scene)
    for _ in range(130):
        encoder.encode(parked)
        scores.append(psnr(encoder.picture.y[20:70, 30:90], parked.y[20:70, 30:90]))
    assert scores[-1] > scores[3] + 3


def test_a_large_blank_area_does_not_hide_the_noise_in_the_rest():
    rng, scene, encoder, sizes = np.random.default_rng(0), still_frame(320, 192), Encoder(), []
    for _ in range(200):
        frame = noisy(scene, 4, rng)
        frame.y[:96], frame.u[:48], frame.v[:48] = 16, 128, 128
        sizes.append(len(encoder.encode(frame)))
    assert np.mean(sizes[-64:]) < 16


@pytest.mark.parametrize("preset", ["default", "fast"])
def test_a_thing_that_has_passed_leaves_the_scene_and_the_base_as_they_were(preset):
    scene, encoder, decoder = still_frame(192, 96), Encoder(40, preset), OpenDecoder()
    before = psnr(decoder.decode(encoder.encode(scene)).y, scene.y)
    for left in range(-40, 280, 3):
        frame = replace(scene, y=scene.y.copy())
        frame.y[27:69, max(0, left) : left + 40] //= 2
        shown = decoder.decode(encoder.encode(frame))
    assert min(psnr(shown.y, scene.y), psnr(decoder.background.y, scene.y)) > before - 0.5

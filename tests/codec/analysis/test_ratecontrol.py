from dataclasses import replace

import numpy as np
import pytest
from scenes import passing_frames, psnr

from codec import Encoder


@pytest.fixture(scope="module")
def frames():
    """Eight seconds, with enough grain to use up any of the rates below."""
    rng = np.random.default_rng(0)
    grain = (rng.integers(0, 16, (96, 160), np.uint8) for _ in range(200))
    return [replace(f, y=f.y + g) for f, g in zip(passing_frames(160, 96, 200), grain)]


def bits(encoder, frames):
    return np.array([8 * len(encoder.encode(frame)) for frame in frames])


@pytest.mark.parametrize("bitrate", [20_000, 80_000, 400_000])
def test_the_bitrate_is_used_and_not_passed(frames, bitrate):
    spent = bits(Encoder(80, bitrate=bitrate), frames)
    assert 0.8 * bitrate < spent.sum() / 8 < 1.04 * bitrate
    assert np.convolve(spent[25:], np.ones(25), "valid").max() < 1.3 * bitrate


def test_a_bitrate_alone_is_not_spent_on_noise(frames):
    alone, fine, usual = (bits(Encoder(q, bitrate=2e6), frames).sum() for q in (None, 80, 55))
    assert usual < alone < fine / 4


def test_with_a_quality_the_bitrate_is_only_a_cap(frames):
    capped, free = (bits(Encoder(40, bitrate=cap), frames).sum() for cap in (5e6, None))
    assert capped == pytest.approx(free, rel=0.2)


def test_the_bitrate_can_change_on_the_way(frames):
    encoder = Encoder(bitrate=300_000)
    bits(encoder, frames[:75])
    encoder.bitrate = 40_000
    assert bits(encoder, frames[75:125]).sum() < 2.3 * 40_000


def test_a_coarse_base_sharpens_with_spare_bits():
    still, encoder = next(passing_frames(320, 192, 1)), Encoder(bitrate=30_000)
    scores = []
    for index in range(250):
        encoder.encode(replace(still, timestamp=index / 25))
        scores.append(psnr(encoder.picture.y, still.y))
    assert scores[-1] > scores[0] + 6

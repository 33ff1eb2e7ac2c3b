import math

import pytest

from streamer.bench.figures import against
from streamer.bench.peers import JPEG, MAX_TRIALS, X264, Trial, match, try_setting
from streamer.media.scene import generated_scene


def ideal(crf):
    """A codec that halves its size, and loses 3 dB, with every 6 of its setting."""
    return Trial(2 ** (16 - crf / 6), 55 - crf / 2, 1 - crf / 100, {})


def real(peer, width=160, height=96):
    frames = list(enumerate(generated_scene(width, height, 6)))
    return lambda setting: try_setting(peer, setting, frames, {0, 5}, {5})


@pytest.mark.parametrize("psnr", [30.2, 36.0, 43.7, 54.0])
def test_the_size_at_a_psnr_is_found_in_a_few_trials(psnr):
    tried = []
    found = match(X264, psnr, lambda crf: tried.append(crf) or ideal(crf))
    assert found[:3] == pytest.approx(ideal(2 * (55 - psnr))[:3], rel=0.01)
    assert len(tried) < MAX_TRIALS


@pytest.mark.parametrize(("psnr", "nearest"), [(15, 51), (70, 1), (math.inf, 0)])
def test_a_psnr_out_of_reach_gives_the_nearest_setting(psnr, nearest):
    assert match(X264, psnr, ideal) == ideal(nearest)


@pytest.mark.parametrize(("peer", "setting"), [(X264, 31), (JPEG, 9)])
def test_a_real_setting_is_found_again_from_its_psnr(peer, setting):
    known = real(peer)(setting)
    found = match(peer, known.psnr, real(peer))
    assert found.frame_bytes == pytest.approx(known.frame_bytes, rel=0.04)


@pytest.mark.parametrize("size", [(157, 95), (1, 1)])
def test_odd_sizes_come_back_in_place(size):
    assert real(X264, *size)(0).psnr == math.inf
    assert real(JPEG, *size)(1).psnr > 42


def test_x264_is_not_charged_for_its_note_of_options():
    assert 6 * real(X264, 16, 16)(40).frame_bytes < 300  # The note alone has about 600.


@pytest.mark.parametrize(
    ("size", "psnr", "words"),
    [
        (700, 38, "beats x264, with 30% fewer"),
        (1020, 38, "A draw"),
        (1500, 38, "x264 wins: streamer needs 50% more"),
        (1250, 30, "x264 wins: its nearest setting gives 38.0 dB for 0.80 times"),
        (500, 30, "cannot go as low"),
        (4000, math.inf, "cannot go as high"),
    ],
)
def test_the_verdict_is_plain_whoever_wins(size, psnr, words):
    assert words in against("x264", Trial(1000, 38, 0.9, {}), size, psnr)

import math
from itertools import islice

import pytest

from streamer.bench.figures import against
from streamer.bench.peers import JPEG, MAX_TRIALS, X264, X264_SSIM, Trial, match, try_setting
from streamer.media.scene import generated_scene
from streamer.media.sources.source import open_source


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
    ("wire", "psnr", "words"),
    [
        (0.8, 38, "beats x264, with 20% fewer bits on the wire (30% fewer of payload)"),
        (1.02, 38, "a draw"),
        (1.5, 38, "x264 wins: streamer sends 50% more bits on the wire (30% fewer of payload)"),
        (1.25, 30, "x264 wins: its nearest setting gives 38.0 dB for 0.80 times"),
        (0.5, 30, "cannot go as low"),
        (4, math.inf, "cannot go as high"),
    ],
)
def test_the_verdict_goes_by_the_wire_and_is_plain_whoever_wins(wire, psnr, words):
    assert words in against(X264, Trial(1000, 38, 0.9, {}), Trial(700, psnr, 0.9, {}), wire)


def test_a_peer_pays_for_its_headers_and_its_losses():
    assert Trial(1500, 38, 0.9, {}, packets=2).wire_bytes(0.2) == (1500 + 2 * 50) / 0.8


@pytest.mark.parametrize(("peer", "other"), [(X264, X264_SSIM), (X264_SSIM, X264)])
def test_each_tuning_of_x264_is_the_better_by_its_own_measure(shared, peer, other):
    with open_source(str(shared / "clips/vtest.avi")) as source:
        frames = list(enumerate(islice(source, 30)))
    own = try_setting(peer, 30, frames, {9, 29}, ())
    rival, target = other._replace(measure=peer.measure), peer.measure(own.psnr, own.ssim)
    found = match(rival, target, lambda crf: try_setting(other, crf, frames, {9, 29}, ()))
    assert own.frame_bytes < found.frame_bytes

import math
from itertools import islice

import pytest

from streamer.bench.peers import AV1, JPEG, X264, X264_SSIM, X265
from streamer.bench.trials import MAX_TRIALS, Trial, match, try_setting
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
    found = match(X264, psnr, lambda crf: tried.append(crf) or ideal(crf), 26)
    assert found[:3] == pytest.approx(ideal(2 * (55 - psnr))[:3], rel=0.01)
    assert len(tried) < MAX_TRIALS


@pytest.mark.parametrize(("psnr", "nearest"), [(15, 51), (70, 1), (math.inf, 0)])
def test_a_psnr_out_of_reach_gives_the_nearest_setting(psnr, nearest):
    assert match(X264, psnr, ideal, 26) == ideal(nearest)


@pytest.mark.parametrize(("peer", "setting"), [(X264, 31), (X265, 31), (AV1, 35), (JPEG, 9)])
def test_a_real_setting_is_found_again_from_its_psnr(peer, setting):
    known = real(peer)(setting)
    found = match(peer, known.psnr, real(peer), peer.usual)
    assert found.frame_bytes == pytest.approx(known.frame_bytes, rel=0.04)


@pytest.mark.parametrize("size", [(157, 95), (1, 1)])
def test_odd_sizes_come_back_in_place(size):
    assert real(X264, *size)(0).psnr == math.inf
    assert real(JPEG, *size)(1).psnr > 42


def test_x264_is_not_charged_for_its_note_of_options():
    assert 6 * real(X264, 16, 16)(40).frame_bytes < 300  # The note alone has about 600.


@pytest.mark.parametrize("delay", [0, 1, 2, 3, 4, 5, 6, 11])
def test_x264_uses_the_delay_that_it_is_given_and_no_more(delay):
    frames = list(enumerate(generated_scene(160, 96, 30)))
    trials = [try_setting(X264, 26, frames, {0}, (), tuning) for tuning in X264.tunings(delay)]
    longest = max(frame.released_by - frame.number for each in trials for frame in each.frames)
    assert longest == (delay if delay > 1 else 0)
    for trial in trials:
        assert sorted(frame.number for frame in trial.frames) == list(range(30))
        assert trial.psnr > 35  # Pictures that come out of order are paired rightly.


@pytest.mark.parametrize(("peer", "other"), [(X264, X264_SSIM), (X264_SSIM, X264)])
def test_each_tuning_of_x264_is_the_better_by_its_own_measure(shared, peer, other):
    with open_source(str(shared / "clips/vtest.avi")) as source:
        frames = list(enumerate(islice(source, 30)))
    own = try_setting(peer, 30, frames, {9, 29}, ())
    rival, target = other._replace(measure=peer.measure), peer.measure(own.psnr, own.ssim)
    found = match(rival, target, lambda crf: try_setting(other, crf, frames, {9, 29}, ()), 26)
    assert own.frame_bytes < found.frame_bytes

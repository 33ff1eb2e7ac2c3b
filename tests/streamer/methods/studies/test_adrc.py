"""The studies of ADRC interpolation and of half-size streams, and their measures."""

import numpy as np
import pytest
from footage import greys, write_video
from PIL import Image
from skimage import data, metrics

from streamer.errors import StreamerError
from streamer.media.metrics import ssim_and_psnr
from streamer.methods.studies import adrc, half_size


def test_the_measures_match_scikit_image():
    original = data.camera()[100:190, 150:281]
    copy = np.roll(original, 1, axis=1) // 2 + 30
    ssim = metrics.structural_similarity(original, copy)
    psnr = metrics.peak_signal_noise_ratio(original, copy)
    assert ssim_and_psnr([(original, copy)]) == pytest.approx((ssim, psnr))


def test_the_shipped_weights_beat_lanczos_on_photographs_that_they_never_saw(tmp_path):
    scores = []
    for name in ("astronaut", "camera", "coffee", "coins", "chelsea"):
        Image.fromarray(getattr(data, name)()).save(path := tmp_path / f"{name}.png")
        scores.append([(row.ssim, row.psnr_db) for row in adrc.study(str(path), 1)])
    _bicubic, lanczos, least_squares, newton = np.mean(scores, axis=0)
    assert newton[0] >= lanczos[0] + 0.010 and newton[1] >= lanczos[1]
    assert newton[0] > least_squares[0]


def test_full_size_wins_once_there_are_bits_for_fine_detail(tmp_path):
    pan = [data.astronaut()[:160, 100 + 3 * i : 292 + 3 * i].copy() for i in range(8)]
    rows = list(half_size.study(write_video(tmp_path / "pan.mkv", pan), 8))
    assert [row.kbps for row in rows] == sorted(row.kbps for row in rows)
    gains = [row.half_psnr_db - row.full_psnr_db for row in rows if row.half_psnr_db]
    assert gains[-1] < min(gains[0], -1)


@pytest.mark.parametrize("study", [adrc.study, half_size.study])
def test_a_picture_smaller_than_the_window_of_ssim_is_refused(tmp_path, study):
    with pytest.raises(StreamerError, match="too small"):
        list(study(write_video(tmp_path / "tiny.mkv", greys(2, 6, 6)), 2))

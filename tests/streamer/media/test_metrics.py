import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from streamer.media.metrics import psnr, squared_error, ssim


@pytest.mark.parametrize("shape", [(7, 7), (70, 31), (71, 9), (301, 200)])
def test_psnr_and_ssim_are_those_of_scikit_image(shape):
    a, b = np.random.default_rng(0).integers(0, 256, (2, *shape), np.uint8)
    b[: len(b) // 2] = a[: len(b) // 2]
    assert ssim(a, b) == pytest.approx(structural_similarity(a, b))
    assert psnr(squared_error(a, b)) == pytest.approx(peak_signal_noise_ratio(a, b))

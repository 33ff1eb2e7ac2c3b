from fractions import Fraction

import cv2
import numpy as np
import pytest
from scenes import psnr, still_frame

from codec import Frame
from codec.frame import VideoFormat
from codec.methods.adrc import halve_frame, restore_size
from streamer.viewer.jpeg import STILL_QUANTISER, JpegCoder, square_size

RGB = np.array([200, 70, 40])
BT601, BT709, BT2020 = (0.299, 0.114), (0.2126, 0.0722), (0.2627, 0.0593)


def flat(width, height, weights=BT601, **format):
    """RGB as H.273 defines its luma and colour differences."""
    (r, g, b), (kr, kb) = RGB / 255, weights
    luma = kr * r + (1 - kr - kb) * g + kb * b
    black, span, chroma_span = (0, 255, 255) if format.get("full_range") else (16, 219, 224)
    y = np.full((height, width), round(black + span * luma), np.uint8)
    u, v = (
        np.full(y[::2, ::2].shape, round(128 + chroma_span * (c - luma) / (2 - 2 * k)), np.uint8)
        for c, k in ((b, kb), (r, kr))
    )
    return Frame(y, u, v, 0, VideoFormat(**format))


def shown(frame, flags=cv2.IMREAD_COLOR):
    jpeg = JpegCoder(STILL_QUANTISER, None).code(frame, square_size(frame))
    return cv2.imdecode(np.frombuffer(jpeg, np.uint8), flags)


@pytest.mark.parametrize("full_range", [False, True])
@pytest.mark.parametrize(
    ("size", "matrix", "weights"),
    [
        ((64, 48), 1, BT709),
        ((65, 47), 9, BT2020),
        ((1280, 16), 6, BT601),
        ((64, 48), 2, BT601),
        ((1280, 16), 2, BT709),
        ((1, 1), 1, BT709),
        ((3, 2), 200, BT601),
    ],
)
def test_colours_follow_the_matrix_and_range(size, matrix, weights, full_range):
    pixels = shown(flat(*size, weights, matrix=matrix, full_range=full_range))
    assert pixels.shape[1::-1] == size
    assert abs(pixels[..., ::-1] - RGB).max() <= 3


def test_pixels_come_out_square():
    assert shown(flat(720, 576, pixel_aspect=Fraction(64, 45))).shape == (576, 1024, 3)


@pytest.mark.parametrize(("aspect", "width"), [(2**30, 16 * 640), (Fraction(1, 10**6), 1)])
def test_an_absurd_pixel_aspect_still_gives_a_picture(aspect, width):
    assert shown(flat(640, 360, pixel_aspect=aspect)).shape[1] == width


def test_an_absurd_display_size_still_gives_a_picture():
    assert shown(flat(1, 1, display_size=(2, 16384))).shape == (16, 1, 3)


def test_a_half_size_stream_is_doubled_by_its_weights():
    scene = still_frame(127, 95)
    half = halve_frame(Frame(scene.y, scene.u, scene.v, 0, VideoFormat(full_range=True)))
    luma = shown(half, cv2.IMREAD_GRAYSCALE)
    scaled = cv2.resize(half.y, (127, 95), interpolation=cv2.INTER_CUBIC)
    assert psnr(luma, restore_size(half).y) > psnr(luma, scaled) + 6

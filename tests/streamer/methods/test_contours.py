import sys

import cv2
import numpy as np
import pytest

from streamer.errors import StreamerError
from streamer.methods.contours import GREYS, PALETTE, VARIANTS, Detector

WORKED = np.array([[10, 30, 25], [50, 20, 255]], np.uint8)[..., None]


def drawn(pixels, **options):
    return Detector(**options).draw(pixels).squeeze(axis=2).tolist()


def ranks(pixels, **options):
    return np.searchsorted(GREYS[:, 0], drawn(pixels, mono=True, **options))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"variant": "horizontal"}, [[0, 20, 5], [0, 30, 235]]),
        ({"variant": "vertical"}, [[0, 0, 0], [40, 10, 230]]),
        ({"variant": "sum"}, [[0, 20, 5], [40, 40, 255]]),
        ({"variant": "half-sum"}, [[0, 10, 2], [20, 20, 232]]),
        ({"variant": "checkerboard"}, [[0, 0, 5], [40, 30, 230]]),
        ({"threshold": 20}, [[0, 20, 0], [40, 40, 255]]),
        ({"dim": 0.5, "threshold": 20, "invert": True}, [[255, 255, 255], [235, 235, 128]]),
    ],
)
def test_a_picture_worked_on_paper(options, expected):
    assert drawn(WORKED, **options) == expected


@pytest.mark.parametrize("shape", [(1, 1), (1, 6), (5, 1), (33, 47)])
def test_eight_bit_arithmetic_matches_wide_integers(shape):
    pixels = np.random.default_rng(0).integers(256, size=(*shape, 3))
    across = abs(np.diff(pixels, axis=1, prepend=pixels[:, :1]))
    down = abs(np.diff(pixels, axis=0, prepend=pixels[:1]))
    odd = np.indices(shape).sum(axis=0)[..., None] % 2
    both = across + down
    expected = across, down, both.clip(max=255), both // 2, np.where(odd, down, across)
    for variant, contours in zip(VARIANTS, expected, strict=True):
        assert np.array_equal(Detector(variant=variant).draw(pixels.astype(np.uint8)), contours)
    for hierarchy in ("scale", "connectivity", "brightness"):
        assert Detector(hierarchy=hierarchy).draw(pixels.astype(np.uint8)).shape == pixels.shape


def test_monochrome_takes_the_strongest_colour_and_ignores_alpha():
    pixels = np.array([[[200, 0, 0, 0], [0, 100, 30, 255]]], np.uint8)
    assert Detector().draw(pixels).tolist() == [[[0, 0, 0], [200, 100, 30]]]
    assert drawn(pixels, mono=True) == [[0, 200]]


def test_brightness_ranks_by_doublings_of_the_threshold():
    steps = np.array([[0, 9, 0, 10, 0, 20, 0, 79, 0, 80]], np.uint8)[..., None]
    assert ranks(steps, hierarchy="brightness", threshold=10)[0, 1::2].tolist() == [0, 1, 2, 3, 4]
    coloured = Detector(hierarchy="brightness", threshold=10, min_rank=3).draw(steps)
    assert np.array_equal(coloured[0, 1::2], PALETTE[[0, 0, 0, 3, 4]])


def test_connectivity_ranks_by_length():
    pixels = np.zeros((600, 16, 1), np.uint8)
    for index, length in enumerate((3, 4, 32, 256)):  # Each line has a contour on both sides.
        pixels[:length, 1 + 4 * index] = 200
    found = ranks(pixels, variant="horizontal", hierarchy="connectivity")
    assert found[0, 1::4].tolist() == [1, 2, 3, 4]
    assert not found[300:].any()


@pytest.mark.parametrize("edge", range(40, 48))
def test_scale_ranks_an_outline_above_a_texture_wherever_it_lies(edge):
    pixels = np.full((16, 64, 1), 70, np.uint8)
    pixels[:, :16:2], pixels[:, 1:16:2], pixels[:, edge:] = 20, 120, 250
    found = ranks(pixels, hierarchy="scale")
    assert (found[:, 1:16] == 1).all()
    assert (found[:, edge] == 4).all()


def test_canny_is_opencvs():
    pixels = np.random.default_rng(0).integers(90, size=(20, 20, 1), dtype=np.uint8)
    expected = cv2.Canny(pixels, 100, 200)
    assert expected.any()
    assert drawn(pixels, variant="canny") == expected.tolist()


def test_only_canny_and_connectivity_need_opencv(monkeypatch):
    monkeypatch.setitem(sys.modules, "cv2", None)
    assert ranks(WORKED, hierarchy="scale").any()
    for options in ({"variant": "canny"}, {"hierarchy": "connectivity"}):
        with pytest.raises(StreamerError, match=r"cv2.*pip install '\.\[opencv\]'"):
            drawn(WORKED, **options)

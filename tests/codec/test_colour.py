from dataclasses import replace

import av
import numpy as np
import pytest
from scenes import still_frame

from codec import VideoFormat
from codec.colour import from_array, to_array, to_grey
from streamer.media.pictures import to_av

PATCHES = np.random.default_rng(0).integers(0, 256, (4, 5, 3), np.uint8).repeat(16, 0).repeat(16, 1)
CENTRES = np.s_[8::16, 8::16]


@pytest.mark.parametrize("order", ["bgr", "rgb"])
def test_planes_match_ffmpegs(order):
    theirs = (
        av.VideoFrame.from_ndarray(PATCHES, f"{order}24").reformat(format="yuv444p").to_ndarray()
    )
    frame = from_array(PATCHES, order)
    for ours, plane in zip((frame.y[CENTRES], frame.u[4::8, 4::8], frame.v[4::8, 4::8]), theirs):
        assert np.abs(ours.astype(int) - plane[CENTRES]).max() <= 1


@pytest.mark.parametrize("full_range", [False, True])
@pytest.mark.parametrize(("matrix", "name"), [(1, "ITU709"), (2, "ITU601")])
def test_colours_match_ffmpegs(matrix, name, full_range):
    frame = replace(
        from_array(PATCHES, "rgb"), format=VideoFormat(matrix=matrix, full_range=full_range)
    )
    theirs = to_av(frame).reformat(format="rgb24", src_colorspace=name).to_ndarray()
    assert np.abs(to_array(frame, "rgb")[CENTRES].astype(int) - theirs[CENTRES]).max() <= 3
    assert np.array_equal(to_array(frame, "bgr"), to_array(frame, "rgb")[..., ::-1])


@pytest.mark.parametrize("shape", [(1, 1), (1, 2), (3, 1), (5, 7)])
def test_any_size_and_layout_comes_back(shape):
    pixels = np.broadcast_to(np.uint8([200, 30, 90, 7]), (*shape, 4))
    assert (
        np.abs(to_array(from_array(pixels, "bgr"), "bgr").astype(int) - pixels[..., :3]).max() <= 2
    )


def test_grey_is_exact_and_spans_black_to_white():
    grey = still_frame(9, 7).y
    assert np.array_equal(to_grey(from_array(grey, "bgr")), grey)
    assert to_grey(from_array(np.uint8([[[0] * 3, [255] * 3]]), "bgr")).tolist() == [[0, 255]]


@pytest.mark.parametrize(
    "pixels",
    [
        np.zeros((4, 4, 3)),
        np.zeros((4, 4, 2), np.uint8),
        np.zeros((0, 4), np.uint8),
        np.zeros(4, np.uint8),
    ],
)
def test_other_arrays_are_refused(pixels):
    with pytest.raises(ValueError, match="picture"):
        from_array(pixels, "bgr")

import zlib

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from codec import Decoder, Encoder, Frame, VideoFormat
from codec.methods import adrc
from codec.methods.adrc import UNIT, Threshold, Weights

SHAPES = [(1, 1), (1, 7), (2, 2), (5, 1), (9, 17), (3, 255), (3, 256), (4, 257), (3, 530)]


def noise(shape, levels=256):
    return np.random.default_rng(sum(shape)).integers(0, levels, shape, np.uint8)


def random_weights(threshold, reach):
    table = np.random.default_rng(1).integers(-reach, reach, (512, 4, 8), np.int16)
    return Weights(table, threshold)


def reference(plane, weights):
    """The classes and the doubled plane, by the method's definition."""
    padded = np.pad(plane.astype(int), 1, "edge")
    windows = sliding_window_view(padded, (3, 3)).reshape(*plane.shape, 9)
    level = (
        windows.mean(2) if weights.threshold == "mean" else (windows.min(2) + windows.max(2)) / 2
    )
    classes = (windows > level[..., None]) @ (1 << np.arange(9))
    table = weights.table.astype(int)
    nine = np.insert(table, 4, UNIT - table.sum(2), axis=2)
    outputs = (np.einsum("yxot,yxt->yxo", nine[classes], windows) + UNIT // 2) // UNIT
    blocks = outputs.clip(0, 255).reshape(*plane.shape, 2, 2)
    return classes, blocks.swapaxes(1, 2).reshape(2 * len(plane), -1)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("threshold", Threshold)
@pytest.mark.parametrize(("levels", "reach"), [(256, 1000), (3, 5000), (256, 2**15)])
def test_the_kernel_matches_the_definition(shape, threshold, levels, reach):
    plane, weights = noise(shape, levels), random_weights(threshold, reach)
    classes, doubled = reference(plane, weights)
    assert np.array_equal(adrc.classify(plane, threshold), classes)
    assert np.array_equal(adrc.double(plane, weights), doubled)


def test_a_class_worked_on_paper():
    window = np.array([[0, 0, 0], [0, 40, 0], [0, 0, 100]], np.uint8)  # Mean 15.6, midrange 50.
    assert adrc.classify(window, Threshold.MEAN)[1, 1] == 16 + 256
    assert adrc.classify(window, Threshold.MIDRANGE)[1, 1] == 256


def test_halving_rounds_and_counts_an_odd_edge_twice():
    plane = np.array([[0, 1, 10], [1, 0, 20], [255, 255, 7]], np.uint8)
    assert adrc.halve(plane).tolist() == [[1, 15], [255, 7]]


@pytest.mark.parametrize("size", [(1, 1), (2, 3), (5, 6), (33, 18), (35, 21), (64, 32)])
def test_a_half_size_frame_comes_back_at_its_size(size):
    width, height = size
    chroma = np.full(((height + 1) // 2, (width + 1) // 2), 90, np.uint8)
    frame = Frame(np.full((height, width), 200, np.uint8), chroma, chroma + 50, 1.5)
    half = Decoder().decode(Encoder(80).encode(adrc.halve_frame(frame)))
    assert half.y.shape == chroma.shape
    shown = adrc.restore_size(half)
    assert (shown.width, shown.height, shown.timestamp) == (width, height, 1.5)
    assert shown.format == frame.format
    assert [p.mean() for p in (shown.y, shown.u, shown.v)] == pytest.approx([200, 90, 140], abs=2)


@pytest.mark.parametrize("display_size", [None, (8, 8), (24, 24), (16, 8)])
def test_other_frames_are_not_doubled(display_size):
    format = VideoFormat(display_size=display_size)
    frame = Frame(noise((8, 8)), noise((4, 4)), noise((4, 4)), format=format)
    assert adrc.restore_size(frame) is frame


@pytest.mark.parametrize(
    ("threshold", "code"), [(Threshold.MIDRANGE, b"\0"), (Threshold.MEAN, b"\1")]
)
def test_the_layout_of_a_weights_file(threshold, code):
    table = np.zeros((512, 4, 8), np.int16)
    table[0, 1, 2] = -2
    body = b"\x89ADRC\n\x01" + code + bytes(20) + b"\xfe\xff" + bytes(32768 - 22)
    data = body + zlib.crc32(body).to_bytes(4, "little")
    assert Weights(table, threshold).pack() == data
    read = Weights.unpack(data)
    assert read.threshold is threshold and np.array_equal(read.table, table)


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda data: b"", "not a file of ADRC weights"),
        (lambda data: b"\x89PNG" + data, "not a file of ADRC weights"),
        (lambda data: data[:6] + b"\x02" + data[7:], "version 2, which needs a newer"),
        (lambda data: data[:-1], "damaged"),
        (lambda data: data + b"\0", "damaged"),
        (lambda data: data[:900] + bytes([data[900] ^ 1]) + data[901:], "damaged"),
    ],
)
def test_a_wrong_weights_file_is_refused(spoil, complaint):
    with pytest.raises(ValueError, match=complaint):
        Weights.unpack(spoil(adrc.shipped_weights().pack()))

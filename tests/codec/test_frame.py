from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scenes import still_frame

from codec import AgreedBase, Decoder, Encoder, VideoFormat

FRAME = still_frame(32, 16)


@pytest.mark.parametrize("timestamp", [np.uint8(200), np.int32(3000), np.float16(100)])
def test_numpys_narrow_numbers_serve_as_timestamps(timestamp):
    packet = Encoder(threads=np.int64(2)).encode(replace(FRAME, timestamp=timestamp))
    assert Decoder().decode(packet).timestamp == int(timestamp)


def test_a_format_comes_back_equal_however_it_was_written():
    given = VideoFormat(frame_rate=np.float32(12.5), display_size=[64, 32], full_range=2)
    assert given == VideoFormat(frame_rate=Fraction(25, 2), display_size=(64, 32), full_range=True)
    assert Decoder().decode(Encoder().encode(replace(FRAME, format=given))).format == given


@pytest.mark.parametrize("rate", [0, -1, float("inf"), float("nan"), 2**31])
def test_a_frame_rate_that_no_header_can_hold_is_refused(rate):
    with pytest.raises(ValueError, match="frame_rate"):
        VideoFormat(frame_rate=rate)


@pytest.mark.parametrize(
    ("mistake", "wanted"),
    [
        (lambda: Encoder().encode(FRAME.y), "Frame"),
        (lambda: AgreedBase(FRAME.y), "Frame"),
        (lambda: Encoder(base=FRAME), "AgreedBase"),
        (lambda: Decoder(base=FRAME), "AgreedBase"),
        (lambda: replace(FRAME, format=None), "VideoFormat"),
    ],
)
def test_a_wrong_type_is_named_at_once(mistake, wanted):
    with pytest.raises(TypeError, match=wanted):
        mistake()

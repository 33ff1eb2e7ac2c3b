import zlib

import pytest

from codec import CodecError, VideoFormat
from codec.bitstream.fields import Cursor
from codec.bitstream.header import StreamHeader, Tool


def read(*fields):
    body = bytes(fields)
    return StreamHeader.read(Cursor(body + zlib.crc32(body).to_bytes(4, "little")))


def test_notes_from_a_later_version_are_skipped():
    assert read(1, 1, 48, 32, 0, 64, 2, 7, 7) == StreamHeader(
        48, 32, Tool.WAVELET, 0, VideoFormat()
    )


@pytest.mark.parametrize(
    ("fields", "complaint"),
    [
        ((4, 1, 48, 32, 0, 0), "format version 4"),
        ((3, 1, 48, 32, 0, 0), "cannot go together"),
        ((3, 129, 4, 48, 32, 0, 0), "cannot go together"),  # MIX without MOTION and QUADS.
        ((3, 149, 6, 48, 32, 0, 0), "cannot go together"),  # MIX with FILTER.
        ((3, 133, 18, 48, 32, 0, 0), "cannot go together"),  # INTRA without MIX.
        ((3, 133, 38, 48, 32, 0, 0), "does not have"),
        ((2, 1, 48, 32, 0, 0), "cannot go together"),
        ((2, 64, 48, 32, 0, 0), "cannot go together"),
        ((2, 128, 4, 48, 32, 0, 0), "does not have"),
        ((1, 64, 48, 32, 0, 0), "does not have"),
        ((1, 3, 48, 32, 0, 0), "cannot go together"),
        ((1, 1, 0, 32, 0, 0), "empty"),
        ((1, 1, 255, 255, 3, 32, 0, 0), "too large"),
        ((1, 1, 48, 32, 0, 2, 25, 0), "not valid"),
    ],
)
def test_a_header_that_cannot_be_used_says_why(fields, complaint):
    with pytest.raises(CodecError, match=complaint):
        read(*fields)

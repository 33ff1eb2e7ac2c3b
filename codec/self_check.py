"""Decodes a few tiny golden streams, before a build of the kernels is trusted.

A compiler's fault could give other pixels, and the two ends of a link would disagree in silence.
"""

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from importlib.resources import files

from codec.bitstream.fields import Cursor, pack_unsigned
from codec.decoder import Decoder
from codec.errors import CodecError
from codec.frame import Frame

DIGEST_BYTES = 16


def pack_check(packets: list[bytes], frames: Iterable[Frame]) -> bytes:
    """The digest of the right frames, the number of packets, and each after its length."""
    listed = b"".join(pack_unsigned(len(packet)) + packet for packet in packets)
    return _digest(frames) + pack_unsigned(len(packets)) + listed


def check_build() -> None:
    """Raises ImportError if the kernels decode wrongly."""
    cursor = Cursor((files("codec") / "tables" / "self_check.bin").read_bytes())
    with suppress(CodecError):
        expected = cursor.take(DIGEST_BYTES)
        packets = [cursor.take(cursor.unsigned()) for _ in range(cursor.unsigned())]
        if _digest(map(Decoder().decode, packets)) == expected:
            return
    raise ImportError(
        "this build of the codec decodes a known stream wrongly, so it cannot be used: "
        "install a wheel, or build it again with another compiler or with no added flags",
        name="codec.native",
    )


def _digest(frames: Iterable[Frame]) -> bytes:
    digest = hashlib.sha256()
    for frame in frames:
        for plane in frame.y, frame.u, frame.v:
            digest.update(plane.tobytes())
    return digest.digest()[:DIGEST_BYTES]

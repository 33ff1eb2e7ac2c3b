"""Video with no container and no times: JPEGs one after another, and bare H.264 or HEVC.

FFmpeg would probe these for seconds, and holds each JPEG until the next begins. It also refuses the
multipart streams of many small cameras. Here only the JPEGs themselves count, so boundaries and
part headers may be anything.
"""

import re
from collections.abc import Iterable, Iterator

from streamer.media.sources.byte_stream import ByteStream
from streamer.media.sources.track import Packet, new_decoder, new_packet

MAX_PICTURE_BYTES = 64 << 20
HEAD_BYTES = 12  # Enough to tell the kinds apart,
MAX_PREAMBLE_BYTES = 2048  # but for the text that may come before a first JPEG.
STILL_CODECS = ("png", "bmp", "webp")  # One such picture is a whole response.

_JPEG = b"\xff\xd8\xff"
_SOI, _EOI = 0xD8, 0xD9
# Stuffed zeros, restarts and fill bytes are no markers that end a scan.
_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd8-\xfe]")
_TEXT = re.compile(rb"[\t\r\n -~]*")
_SIGNATURES = {
    # After the start code: a parameter set, a delimiter or a note, and for H.264 also a slice.
    "hevc": rb"\x00{2,3}\x01[\x40\x42\x46\x4e]\x01",
    "h264": rb"\x00{2,3}\x01[\x06\x09\x21\x41\x61\x25\x45\x65\x27\x47\x67]",
    "png": rb"\x89PNG\r\n",
    "bmp": rb"BM.{4}\x00{4}",
    "webp": rb"RIFF.{4}WEBP",
}


def identify(stream: ByteStream) -> str | None:
    """FFmpeg's name for the codec, if the stream has no container."""
    head = stream.peek(HEAD_BYTES)
    for codec, signature in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            # An MP4 whose first box has 256 to 511 bytes starts like this too.
            return None if head[4:8] in (b"ftyp", b"styp", b"moov", b"moof") else codec
    while (text := _text_length(head)) + len(_JPEG) > len(head) and text < MAX_PREAMBLE_BYTES:
        if head == (head := stream.peek(len(head) + 1)):
            break
    return "mjpeg" if head.startswith(_JPEG, text) else None


def _text_length(data: bytes) -> int:
    match = _TEXT.match(data)
    return match.end() if match else 0


def is_bare_picture(stream: ByteStream, codec: str | None) -> bool:
    """Whether a picture comes first, with no part header before it."""
    return codec in STILL_CODECS or (codec == "mjpeg" and stream.peek(3).lstrip().startswith(_JPEG))


def packets(chunks: Iterable[bytes], codec: str) -> Iterator["Packet | None"]:
    """One packet for each picture, and None after each chunk."""
    if codec == "mjpeg" or codec in STILL_CODECS:
        for picture in split_jpegs(chunks) if codec == "mjpeg" else _whole(chunks):
            yield new_packet(picture, is_key=True) if picture else None
        return
    parser, unparsed = new_decoder(codec), 0
    for chunk in chunks:
        found = parser.parse(chunk)
        unparsed = 0 if found else unparsed + len(chunk)
        _check_length(unparsed)
        yield from found
        yield None
    yield from parser.parse(None)


def _check_length(size: int) -> None:
    if size > MAX_PICTURE_BYTES:
        raise ValueError(f"a picture takes more than {MAX_PICTURE_BYTES >> 20} MiB")


def _whole(chunks: Iterable[bytes]) -> Iterator[bytes | None]:
    data = bytearray()
    for chunk in chunks:
        data += chunk
        _check_length(len(data))
        yield None
    yield bytes(data)


def split_jpegs(chunks: Iterable[bytes]) -> Iterator[bytes | None]:
    """Each JPEG with its last byte, and None after each chunk. One that breaks off is left out.

    Segments are skipped by their lengths, so a thumbnail inside one is not taken for a picture.
    """
    data = bytearray()
    at = 0  # Where the next marker is sought. Zero while `data` does not start with a picture.
    for chunk in chunks:
        data += chunk
        while True:
            if not at:
                start = data.find(_JPEG)
                del data[: start if start >= 0 else 1 - len(_JPEG)]
                if start < 0:
                    break
                at = 2
            if not (marker := _MARKER.search(data, at)):
                at = max(at, len(data) - 1)
                break
            start, end = marker.span()
            if data[end - 1] == _EOI:
                yield bytes(data[:end])
                del data[:end]
                at = 0
            elif data[end - 1] == _SOI:
                del data[:start]
                at = 0
            elif end + 2 <= len(data):
                at = end + int.from_bytes(data[end : end + 2], "big")
            else:
                at = start
                break
        _check_length(len(data))
        yield None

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
HEAD_BYTES = 12  # Enough to tell the kinds apart.
MAX_SOUGHT_BYTES = 4 << 20  # For the first start of a picture.
MAX_HEADER_BYTES = 512  # Of one part of a multipart stream.
TS_BYTES = 4 * 188
STILL_CODECS = ("png", "bmp", "webp")  # One such picture is a whole response.

_JPEG = b"\xff\xd8\xff"
_PNG_END = b"IEND\xaeB`\x82"
_SOI, _EOI = 0xD8, 0xD9
# Stuffed zeros, restarts and fill bytes are no markers that end a scan.
_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd8-\xfe]")
_BOUNDARY = re.compile(rb"\r?\n--[ -~]+\r?\n")
_CONTAINER = re.compile(
    rb".{4}(ftyp|styp|moov|moof|free|wide|mdat)|\x1aE\xdf\xa3|FLV|RIFF.{4}AVI|OggS|YUV4MPEG|DKIF|nut/"
    rb"|GIF8|\x00\x00\x01[\xb0-\xba]|0&\xb2u|\x06\x0e\+4|II\*\x00|MM\x00\*|P[1-7]\s|\x12\x00\n"
    rb"|\x1f\x07\x00|(\xef\xbb\xbf)?\s*(#EXTM3U|<|v=0)",
    re.DOTALL,
)
_STILLS = {"png": rb"\x89PNG\r\n", "bmp": rb"BM.{4}\x00{4}", "webp": rb"RIFF.{4}WEBP"}
# A JPEG's first segment, and the parameter sets without which nothing can be decoded.
_START = re.compile(
    rb"(?P<mjpeg>\xff\xd8\xff[\xc0\xc4\xdb\xe0-\xef\xfe])"
    rb"|(?P<hevc>\x00\x00\x01\x40\x01.{2}\xff\xff)"
    rb"|(?P<h264>\x00\x00\x01[\x27\x47\x67][BMXdnz\xf4,])",
    re.DOTALL,
)


def identify(stream: ByteStream) -> str | None:
    """FFmpeg's name for the codec, if the stream has no container. It may begin anywhere."""
    head = stream.peek(HEAD_BYTES)
    if _CONTAINER.match(head):
        return None
    for codec, signature in _STILLS.items():
        if re.match(signature, head, re.DOTALL):
            return codec
    sought = 0
    while True:
        if _is_transport_stream(head):
            return None
        if found := _START.search(head, max(0, sought - HEAD_BYTES)):
            # A transport stream holds the same starts, and takes three of its packets to tell.
            is_late = found.start() and _is_transport_stream(stream.peek(TS_BYTES))
            return None if is_late else found.lastgroup
        sought = len(head)
        if sought >= MAX_SOUGHT_BYTES or (head := stream.peek(sought + 1))[sought:] == b"":
            return None


def _is_transport_stream(head: bytes) -> bool:
    return any(head[at:TS_BYTES:188] == b"GGGG" for at in range(188))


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
        if data.endswith(_PNG_END):  # Its server may leave the connection open.
            break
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
                if part := _BOUNDARY.search(data, max(0, start - MAX_HEADER_BYTES), start):
                    yield bytes(data[: part.start()])  # Whole by its part's word, with no end mark.
                del data[:start]
                at = 0
            elif end + 2 <= len(data):
                at = end + int.from_bytes(data[end : end + 2], "big")
            else:
                at = start
                break
        _check_length(len(data))
        yield None

"""What FFmpeg's filters do for us: removing interlacing, and tagging where chroma lies."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, groupby
from typing import Literal

import av
from av.filter import Graph

MIN_SIDE = 16  # bwdif needs four rows of chroma, which may be a quarter of the size.

Parity = Literal["auto", "tff", "bff"]


def _layout(picture: av.VideoFrame) -> dict[str, str]:
    return {
        "video_size": f"{picture.width}x{picture.height}",
        "pix_fmt": picture.format.name,
        "colorspace": str(picture.colorspace),
        "range": str(picture.color_range),
    }


def _graph(like: av.VideoFrame, name: str, **options: str) -> Graph:
    graph = Graph()
    graph.threads = 1
    graph.link_nodes(
        graph.add("buffer", None, time_base=str(like.time_base or 1), **_layout(like)),
        graph.add(name, None, **options),
        graph.add("buffersink"),
    ).configure()
    return graph


def sited_left(picture: av.VideoFrame) -> av.VideoFrame:
    """The same pixels, with chroma tagged as level with the left of its two luma columns.

    Players take untagged chroma so, and our Y4M says so, but swscale takes it as centred.
    PyAV 18 has no attribute for the tag.
    """
    graph = _graph(picture, "setparams", chroma_location="left")
    graph.vpush(picture)
    return graph.vpull()


def _bwdif(
    first: av.VideoFrame, rest: Iterator[av.VideoFrame], parity: Parity
) -> Iterator[av.VideoFrame]:
    which = "interlaced" if parity == "auto" else "all"
    graph = _graph(first, "bwdif", mode="send_frame", parity=parity, deint=which)
    for picture in chain([first], rest, [None]):
        graph.vpush(picture)
        with suppress(av.BlockingIOError, av.EOFError):
            while True:
                yield graph.vpull()


def deinterlaced(
    pictures: Iterable[av.VideoFrame], parity: Parity = "auto"
) -> Iterator[av.VideoFrame]:
    """From the first interlaced picture on, each comes out when the next has gone in.

    With "auto", each picture's own flags say whether it has fields, and which is first.
    """
    for _, alike in groupby(pictures, _layout):  # A graph takes one layout.
        for picture in alike:
            has_fields = parity != "auto" or picture.interlaced_frame
            if has_fields and min(picture.width, picture.height) >= MIN_SIDE:
                yield from _bwdif(picture, alike, parity)  # noqa: B031 - the rest of the alike
            else:
                yield picture

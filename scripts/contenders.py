"""What scripts/compare and scripts/measure share: footage in memory, and the other encoders."""

import os
from contextlib import suppress
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import av

from codec import Frame
from streamer.media.pictures import fill
from streamer.media.sources.source import open_source


class Peer(NamedTuple):
    """Set for one thread, one key frame, no frame delay, and the best PSNR."""

    encoder: str
    decoder: str
    options: dict[str, str]
    crfs: tuple[int, ...] = (38, 32, 26, 20)


_X264 = {"tune": "zerolatency,psnr", "g": "9999"}
_X265 = "keyint=-1:pools=none:aq-mode=0:psy-rd=0:info=0:log-level=none"
_AV1 = "keyint=9999:pred-struct=1:lp=1"
PEERS = {
    "x264": Peer("libx264", "h264", {"preset": "veryfast", **_X264}),
    "x264-medium": Peer("libx264", "h264", {"preset": "medium", **_X264}),
    "x265": Peer(
        "libx265", "hevc", {"preset": "veryfast", "tune": "zerolatency", "x265-params": _X265}
    ),
    "av1": Peer("libsvtav1", "libdav1d", {"preset": "7", "svtav1-params": _AV1}, (58, 46, 34, 22)),
}


def load(name: str, count: int) -> list[Frame]:
    with open_source(name) as source:
        return list(islice(source, count))


def open_encoder(name: str, options: dict[str, str], first: Frame) -> Any:
    os.environ["SVT_LOG"] = "1"
    encoder = av.CodecContext.create(name, "w")
    encoder.width, encoder.height, encoder.pix_fmt = first.width, first.height, "yuv420p"
    encoder.time_base, encoder.framerate, encoder.thread_count = Fraction(1, 25), 25, 1
    encoder.bit_rate, encoder.options = 0, dict(options)
    encoder.open()
    for task in Path("/proc/self/task").glob("*"):  # SVT-AV1 takes real-time priority if it can.
        with suppress(OSError):
            os.sched_setscheduler(int(task.name), os.SCHED_OTHER, os.sched_param(0))
    return encoder


def as_pictures(frames: list[Frame]) -> list[av.VideoFrame]:
    pictures = [fill(av.VideoFrame(f.width, f.height, "yuv420p"), [f.y, f.u, f.v]) for f in frames]
    for index, picture in enumerate(pictures):
        picture.pts = index
    return pictures

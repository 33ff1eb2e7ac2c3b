"""Folders of segments for tests, written by the receiver's own outputs."""

import numpy as np
from footage import coded

from codec import Frame, VideoFormat
from streamer.link.wire.side_data import SideData, pack_mask, side_of, with_side
from streamer.recording import Outputs

EPOCH = 1_900_000_000  # 2030-03-17 17:46:40 UTC.
MOVING = pack_mask(np.eye(3, 4, dtype=bool))


def level_at(timestamp):
    return 30 + round(4 * timestamp) % 200


def greys(start, end, moving=(), reel=b"reel", clock=EPOCH, rate=5):
    """Each frame's level tells its time."""
    for index in range(round(start * rate), round(end * rate)):
        time = index / rate
        y, chroma = np.full((48, 64), level_at(time), np.uint8), np.full((24, 32), 128, np.uint8)
        frame = Frame(y, chroma, chroma, time, VideoFormat(start_time=clock, full_range=True))
        motion = MOVING if any(first <= time < last for first, last in moving) else b""
        yield with_side(frame, SideData(reel, motion if reel else None))


def record(folder, name, frames, segment=20, pattern="{name}/%Y%m%d-%H%M%S.fsv", **options):
    frames = list(frames)
    with Outputs([str(folder / pattern)], segment=segment) as outputs:
        sink = outputs.open(name)
        for source, (frame, packet, decoder) in zip(frames, coded(frames, **options)):
            sink.write(with_side(frame, side_of(source)), packet, decoder)
        sink.close(True)
    return folder

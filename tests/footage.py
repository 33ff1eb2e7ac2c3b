"""Small videos for tests, written and read back by FFmpeg, not by the code under test."""

from fractions import Fraction

import av
import numpy as np

from codec import Encoder
from codec.open_decoder import OpenDecoder


def write_video(path, pictures, codec="ffv1", pix_fmt="yuv420p", times=None, configure=None):
    """`pictures` are RGB arrays, and `times` are in milliseconds."""
    with av.open(f"file:{path}", "w") as container:
        stream = container.add_stream(codec, 10)
        encoder = stream.codec_context
        encoder.height, encoder.width = pictures[0].shape[:2]
        encoder.pix_fmt, encoder.time_base = pix_fmt, Fraction(1, 1000)
        if configure:
            configure(stream)
        for index, rgb in enumerate(pictures):
            picture = av.VideoFrame.from_ndarray(rgb, "rgb24")
            picture.pts = times[index] if times else 100 * index
            picture.time_base = Fraction(1, 1000)
            container.mux(stream.encode(picture))
        container.mux(stream.encode())
    return str(path)


def greys(count, width=32, height=16):
    """Flat RGB pictures, each brighter than the last."""
    return [np.full((height, width, 3), 20 * index, np.uint8) for index in range(count)]


def read_video(path):
    with av.open(f"file:{path}") as container:
        return list(container.decode(video=0))


def plane_of(picture, index=0):
    plane = picture.planes[index]
    return np.frombuffer(plane, np.uint8).reshape(plane.height, -1)[:, : plane.width]


def pixels(frame):
    return frame.y.tobytes() + frame.u.tobytes() + frame.v.tobytes()


def coded(frames, **options):
    """What an output is given for each frame: the decoded frame, its packet and the decoder."""
    encoder, decoder = Encoder(**options), OpenDecoder()
    for frame in frames:
        packet = encoder.encode(frame)
        yield decoder.decode(packet), packet, decoder

"""What a stand-in camera may do with a connection, and the video that it may send."""

import io

import av
import numpy as np
from PIL import Image


def silence(peer):
    while peer.recv(4096):
        pass


def answer(status, body=b""):
    def visit(peer):
        peer.recv(4096)
        peer.sendall(f"HTTP/1.1 {status}\r\nContent-Length: {len(body)}\r\n\r\n".encode() + body)

    return visit


def still(level, kind="jpeg", **options):
    Image.new("RGB", (96, 64), (level,) * 3).save(data := io.BytesIO(), kind, **options)
    return data.getvalue()


def access_units(count, codec="libx264", **options):
    """Annex B, with a brightness of 20 + 2 * index."""
    encoder = av.CodecContext.create(codec, "w")
    encoder.width, encoder.height, encoder.pix_fmt, encoder.framerate = 96, 64, "yuv420p", 25
    encoder.options = {"tune": "zerolatency", "x265-params": "log-level=0", **options}
    encoder.thread_count, packets = 1, []
    for index in range(count):
        picture = av.VideoFrame.from_ndarray(np.full((96, 96), 20 + 2 * index, np.uint8), "yuv420p")
        picture.pts = index
        packets += encoder.encode(picture)
    return [bytes(packet) for packet in packets + encoder.encode(None)]

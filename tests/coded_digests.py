"""Hashes of what the kernels make of generated pictures. As a program, prints them.

They must be the same on every machine and build: scripts/check-arm compares two.
"""

import hashlib
import json
from dataclasses import replace

import numpy as np
from scenes import passing_frames, texture

from codec import Decoder, Encoder
from codec.colour import from_array, to_array
from codec.methods.adrc import halve_frame, restore_size

SETTINGS = {
    "default": {},
    "coarse": {"quality": 20},
    "fine": {"quality": 90},
    "lossless": {"quality": 100},
    "fast": {"preset": "fast"},
    "polyadic": {"preset": "polyadic"},
    "paper": {"preset": "paper"},
    "bitrate": {"bitrate": 60e3},
    "threads": {"threads": 3},
}


def footage():
    """Noise, a passing thing, then a pan with changing light, at a size that fills no cell."""
    noise, wide = np.random.RandomState(0), texture(91, 400, 3)
    for index, frame in enumerate(passing_frames(149, 91, 48)):
        luma = frame.y if index < 36 else wide[:, 3 * index :][:, :149] * np.int16(76 - index) // 40
        grainy = luma + noise.randint(-3, 4, luma.shape)
        yield replace(frame, y=grainy.clip(0, 255).astype(np.uint8))


def digest(parts):
    return hashlib.sha256(b"".join(map(bytes, parts))).hexdigest()[:16]


def planes(frame):
    return [plane.tobytes() for plane in (frame.y, frame.u, frame.v)]


def digests():
    frames, found = list(footage()), {}
    for name, options in SETTINGS.items():
        encoder, decoder = Encoder(**options), Decoder()
        packets = [encoder.encode(frame) for frame in frames]
        shown = [plane for packet in packets for plane in planes(decoder.decode(packet))]
        found[name] = digest(packets), digest(shown)
    found["doubled"] = digest(planes(restore_size(halve_frame(frames[0]))))
    found["colours"] = digest(planes(from_array(to_array(frames[0], "rgb"), "bgr")))
    return found


if __name__ == "__main__":
    print(json.dumps(digests(), indent=1))

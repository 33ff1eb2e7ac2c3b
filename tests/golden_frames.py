"""The golden recordings' frames, in the form that is noted. As a program, prints them all."""

import hashlib
import json
from pathlib import Path

from codec.native import kernels
from streamer.media.fsv.playback import Playback

GOLDEN = Path(__file__).parent / "codec" / "golden"
NOTES = GOLDEN / "frames.json"


def note(microseconds, planes):
    samples = b"".join(plane.tobytes() for plane in planes)
    return f"{microseconds} {hashlib.sha256(samples).hexdigest()[:16]}"


def play(name, threads=1):
    with Playback(GOLDEN / f"{name}.fsv", threads) as playback:
        frames = [played.frame for played in playback]
        playback.raise_if_damaged()
    return [note(round(frame.timestamp * 1e6), (frame.y, frame.u, frame.v)) for frame in frames]


if __name__ == "__main__":
    print(json.dumps([kernels.__name__, {p.stem: play(p.stem) for p in GOLDEN.glob("*.fsv")}]))

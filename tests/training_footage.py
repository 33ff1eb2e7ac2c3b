"""The footage that the scripts which train the format's tables learn from."""

from itertools import islice

from codec import Frame
from streamer.media.sources.source import open_source

FRAMES = 34  # Enough for two of the beats that refine.
MOST_PIXELS = 1280 * 720


def shrunk(frame, factor):
    rows, columns = frame.height // factor // 2, frame.width // factor // 2

    def plane(samples, scale):
        cut = samples[: rows * scale * factor, : columns * scale * factor]
        return cut.reshape(rows * scale, factor, -1, factor).mean((1, 3)).round().astype("uint8")

    return Frame(plane(frame.y, 2), plane(frame.u, 1), plane(frame.v, 1), frame.timestamp)


def clips(names):
    """Each file's first frames at two sizes: soft as large cameras are, and sharp as small ones."""
    for name in names:
        with open_source(name) as source:
            frames = list(islice(source, FRAMES))
        least = 1 + (frames[0].y.size > MOST_PIXELS)
        for factor in least, 2 * least:
            yield [shrunk(frame, factor) for frame in frames]

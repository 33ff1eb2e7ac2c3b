"""Combined fractal coding beside its two alternatives, all with one search and one syntax."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from codec import Encoder, Frame
from codec.analysis.mode_decision import find_ranges
from codec.analysis.presets import PRESETS
from codec.analysis.ratecontrol import DEFAULT_QUALITY, LOSSLESS_QUALITY, step_for
from codec.bitstream.contexts import fresh_contexts
from codec.bitstream.header import StreamHeader, Tool
from codec.bitstream.picture import LEVEL, WHITE, Picture, blank_picture, load_frame, to_frame
from codec.native import kernels
from codec.reconstruction import fractal
from streamer.errors import StreamerError
from streamer.media.metrics import overall_psnr
from streamer.media.sources.source import open_source
from streamer.methods.studies.report import Row, column

PAPER = PRESETS["paper"]
GREY = 128 * LEVEL  # A difference is coded as a picture around this.

Coded = Iterator[tuple[int, Frame]]  # Each frame's bytes, and what it decodes to.


@dataclass(frozen=True)
class FractalRow(Row):
    method: str = column("method")
    frames: int = column("frames")
    ms: float = column("ms a\nframe", ".1f")
    bytes: int = column("bytes", ",")
    psnr_db: float = column("luma\nPSNR", ".2f")


def _combined(frames: Iterable[Frame], quality: float) -> Coded:
    encoder = Encoder(quality, "paper")
    for frame in frames:
        yield len(encoder.encode(frame)), encoder.picture


def _code_alone(picture: Picture, cells: tuple[int, int], quality: float) -> tuple[int, Picture]:
    """As the paper preset codes its base: with domains from the picture itself."""
    step, writer = max(0, round(step_for(quality)) + PAPER.base_offset), kernels.Writer()
    ranges = find_ranges(picture, step, PAPER.map_price, PAPER.smallest_range, 1)
    kernels.code_ranges(writer, fresh_contexts(), ranges, step, False)
    return len(writer.finish()), fractal.attractor(ranges, cells, 1)


def _alone(frames: Iterable[Frame], quality: float, differences: bool) -> Coded:
    shown: Picture | None = None
    for frame in frames:
        stream = StreamHeader(frame.width, frame.height, Tool(0), 0, frame.format)
        picture = blank_picture(stream.cells)
        load_frame(frame, picture)
        if differences and shown is not None and shown.shape == picture.shape:
            size, change = _code_alone(
                (picture - shown + GREY).clip(0, WHITE), stream.cells, quality
            )
            shown = (shown + change - GREY).clip(0, WHITE)
        else:
            size, shown = _code_alone(picture, stream.cells, quality)
        yield size, to_frame(shown, stream, frame.timestamp)


def study(name: str, count: int, quality: float | None) -> Iterator[FractalRow]:
    quality = DEFAULT_QUALITY if quality is None else quality
    if quality == LOSSLESS_QUALITY:
        raise StreamerError("fractal coding alone is never lossless: give a quality below 100")
    with open_source(name) as source:
        frames = list(islice(source, count))
    methods = {
        "combined": _combined(frames, quality),
        "frames alone": _alone(frames, quality, differences=False),
        "differences alone": _alone(frames, quality, differences=True),
    }
    for method, coded in methods.items():
        start = time.process_time()
        sizes, shown = zip(*coded, strict=True)
        ms = (time.process_time() - start) * 1000 / len(frames)
        score = overall_psnr((a.y, b.y) for a, b in zip(frames, shown, strict=True))
        yield FractalRow(name, method, len(frames), ms, sum(sizes), score)

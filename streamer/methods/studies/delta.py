"""Which delta predictor is best, for which block size and step: luma, all side data counted."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, product

import numpy as np

from codec.bitstream.contexts import fresh_contexts
from codec.frame import Plane
from codec.methods.delta import DeltaCode, Predictor
from codec.native import kernels
from streamer.media.sources.source import open_source
from streamer.methods.studies.report import Row, column

BLOCKS = (2, 4, 16)
STEPS = (1, 4, 16)  # A step of 1 is lossless.


@dataclass(frozen=True)
class DeltaRow(Row):
    step: int = column("step")
    block: int = column("block")
    predictor: str = column("predictor")
    bits_per_pixel: float = column("bits a\npixel", ".3f")
    rmse: float = column("RMSE", ".2f")
    open_loop_rmse: float = column("RMSE in an\nopen loop", ".2f")
    rank: int = column("rank\nby bits")


def _measure(plane: Plane, predictor: Predictor, block: int, step: int) -> list[float]:
    """Bits a pixel, and the mean squared error in a closed loop and in an open one."""
    height, width = plane.shape
    padded = np.pad(plane, ((0, -height % block), (0, -width % block)), mode="edge")
    everywhere = np.ones(padded[::block, ::block].shape, np.bool_)
    codes = [DeltaCode.blank(everywhere, block, predictor, step) for _ in range(2)]
    codes[0].encode(padded, closed_loop=True)
    codes[1].encode(padded, closed_loop=False)
    writer = kernels.Writer()
    codes[0].code(writer, fresh_contexts(), chroma=False)
    errors = [
        np.mean((code.decode()[:height, :width] - plane.astype(float)) ** 2) for code in codes
    ]
    return [8 * len(writer.finish()) / plane.size, *errors]


def study(name: str, count: int) -> Iterator[DeltaRow]:
    with open_source(name) as source:
        planes = [frame.y for frame in islice(source, count)]
    for step, block in product(STEPS, BLOCKS):
        results = {
            predictor: np.mean(
                [_measure(plane, predictor, block, step) for plane in planes], axis=0
            ).tolist()
            for predictor in Predictor
        }
        for predictor, (bits, closed, opened) in results.items():
            rank = 1 + sum(other[0] < bits for other in results.values())
            label = predictor.name.lower().replace("_", " ")
            yield DeltaRow(name, step, block, label, bits, closed**0.5, opened**0.5, rank)

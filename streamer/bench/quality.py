"""How close the pictures that came out are to those that went in. Only luma is judged."""

import math
from collections.abc import Collection, Iterable, Iterator
from random import Random

import numpy as np

from codec import Frame
from codec.adrc import restore_size
from codec.frame import Plane
from codec.open_decoder import OpenDecoder
from streamer.link.inbound import Delivery
from streamer.link.playout import Playout
from streamer.studies import likeness

SAMPLE_FRAMES = 48  # SSIM costs more than coding does, so it is taken on no more than these.
STRIP_ROWS = 64  # SSIM's arrays then stay in the cache, whatever the picture's size.


def psnr(squared_error: float) -> float:
    return 10 * math.log10(255**2 / squared_error) if squared_error else math.inf


def squared_error(original: Plane, copy: Plane) -> float:
    difference = np.subtract(original, copy, dtype=np.int16)
    return float(np.einsum("ij,ij", difference, difference, dtype=np.int64)) / difference.size


def ssim(original: Plane, copy: Plane) -> float:
    """Not a number, for a picture that is smaller than the window."""
    if min(original.shape) < likeness.WINDOW:
        return math.nan
    overlap = likeness.WINDOW - 1
    windows, total = len(original) - overlap, 0.0
    for top in range(0, windows, STRIP_ROWS):
        rows = slice(top, top + STRIP_ROWS + overlap)
        total += likeness.ssim(original[rows], copy[rows]) * min(STRIP_ROWS, windows - top)
    return total / windows


def sample(numbers: list[int]) -> set[int]:
    """One from each stretch. A fixed stride could fall in step with a codec's finer frames."""
    random, stretches = Random(0), np.array_split(numbers, min(len(numbers), SAMPLE_FRAMES))
    return {int(stretch[random.randrange(len(stretch))]) for stretch in stretches}


class Score:
    """One codec's pictures, frame by frame. SSIM is taken on the `sampled` numbers."""

    def __init__(self, sampled: Collection[int]) -> None:
        self.sampled = sampled
        self.errors: dict[int, float] = {}  # Mean squared, by frame number.
        self._ssims: list[float] = []

    def add(self, number: int, original: Frame, copy: Frame) -> None:
        self.errors[number] = squared_error(original.y, copy.y)
        if number in self.sampled:
            self._ssims.append(ssim(original.y, copy.y))

    @property
    def psnr(self) -> float:
        return psnr(sum(self.errors.values()) / len(self.errors))

    @property
    def ssim(self) -> float:
        return sum(self._ssims) / len(self._ssims)


class _Tray:
    """A sink that keeps what is written until it is taken."""

    def __init__(self) -> None:
        self.frames: list[Frame] = []

    def write(self, frame: Frame, packet: bytes, decoder: OpenDecoder) -> None:
        self.frames.append(frame)

    def close(self, ended: bool) -> None:
        pass


def replay(deliveries: Iterable[Delivery], threads: int) -> Iterator[Frame]:
    """The pictures that the receiver showed, each once. Decoding is bit-exact."""
    tray, newest = _Tray(), -math.inf
    playout = Playout(OpenDecoder(threads), tray)
    for delivery in deliveries:
        for packet in delivery.bundle.packets:  # One by one, or a batch's frames would pile up.
            if not playout.play(
                delivery._replace(bundle=delivery.bundle._replace(packets=[packet]))
            ):
                break
            if tray.frames and (frame := tray.frames.pop()).timestamp > newest:
                newest = frame.timestamp
                yield restore_size(frame)

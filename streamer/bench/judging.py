"""How close the pictures that came out are to those that went in. Only luma is judged."""

import math
from collections.abc import Collection, Iterable, Iterator
from random import Random

import numpy as np

from codec import Frame
from codec.methods.adrc import restore_size
from codec.open_decoder import OpenDecoder
from streamer.link.video.playout import Playout
from streamer.link.wire.bundle import Delivery
from streamer.media.metrics import psnr, squared_error, ssim

SAMPLE_FRAMES = 48  # SSIM costs more than coding does, so it is taken on no more than these.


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
        for packet in delivery.bundle.packets:  # One by one, or a bundle's frames would pile up.
            if not playout.play(
                delivery._replace(bundle=delivery.bundle._replace(packets=[packet]))
            ):
                break
            if tray.frames and (frame := tray.frames.pop()).timestamp > newest:
                newest = frame.timestamp
                yield restore_size(frame)

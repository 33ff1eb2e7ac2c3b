"""A generated street, as a fixed camera would see it: footage for those who bring none."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from math import ceil, floor, sin
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from codec.frame import Frame, Plane, VideoFormat

Colour: TypeAlias = tuple[float, float, float]  # Red, green and blue, from 0 to 255.
Field: TypeAlias = NDArray[np.float32]

# The street is laid out in a picture of this size, and scaled to the size that is asked for.
WIDTH, HEIGHT = 640, 360
PAVEMENT, ROAD, VERGE = 226, 250, 332  # The row at which each begins.
MARGIN = 60  # Movers turn around this far outside the picture.
SENSOR_NOISE = 0.8  # Standard deviation in luma levels. Without any, a codec's job is too easy.

BT709 = 1
_TO_YUV = np.array([[46.6, 156.6, 15.8], [-25.7, -86.3, 112], [112, -101.7, -10.3]]) / 255
_WALLS = [(186, 104, 80), (226, 200, 158), (140, 162, 176), (208, 152, 104), (166, 172, 138)]
_PAINTS = [(204, 48, 44), (36, 98, 184), (238, 192, 48), (232, 234, 236), (36, 140, 112)]
_GLASS, _DARK, _WHITE = (62, 88, 112), (30, 30, 34), (240, 238, 230)


def _yuv(colour: Colour) -> Field:
    return np.array(_TO_YUV @ colour + (16, 128, 128), np.float32).reshape(3, 1, 1)


class _Canvas:
    """Y, U and V at full size, painted with soft-edged shapes at fractional positions."""

    def __init__(self, planes: Field) -> None:
        self.planes = planes
        self._scale = planes.shape[2] / WIDTH, planes.shape[1] / HEIGHT

    def box(
        self,
        x: float,
        y: float,
        width: float,
        height: float,
        colour: Colour,
        radius: float = 0,
        opacity: float = 1,
    ) -> None:
        """A rectangle with round corners, from its top left corner."""
        radius = max(radius, 0.5)
        columns, across = self._span(x, width, radius, axis=0)
        rows, down = self._span(y, height, radius, axis=1)
        if across.size and down.size:
            inside = radius - np.hypot(across, down[:, None])
            cover = opacity * np.clip(inside * min(self._scale) + 0.5, 0, 1)
            area = self.planes[:, rows, columns]
            area += cover * (_yuv(colour) - area)

    def disc(self, x: float, y: float, radius: float, colour: Colour, opacity: float = 1) -> None:
        self.box(x - radius, y - radius, 2 * radius, 2 * radius, colour, radius, opacity)

    def _span(self, start: float, size: float, radius: float, axis: int) -> tuple[slice, Field]:
        """The pixels that a shape touches along an axis, and how far each is from its core."""
        scale, limit = self._scale[axis], self.planes.shape[2 - axis]
        first, end = max(floor(start * scale), 0), min(ceil((start + size) * scale), limit)
        centres = (np.arange(first, end, dtype=np.float32) + 0.5) / scale
        return slice(first, end), np.maximum(abs(centres - start - size / 2) - size / 2 + radius, 0)


def _paint_house(canvas: _Canvas, x: float, bays: int, floors: int, wall: Colour) -> float:
    """Returns the house's width."""
    width, top = 22 * bays + 10, PAVEMENT - 28 * floors - 14
    canvas.box(x, top, width, PAVEMENT - top, wall)
    canvas.box(x + width - 4, top, 4, PAVEMENT - top, _DARK, opacity=0.2)
    canvas.box(x - 2, top - 5, width + 4, 6, (88, 70, 66))
    for storey in range(floors):
        for bay in range(bays):
            left, y = x + 9 + 22 * bay, top + 10 + 28 * storey
            if (storey, bay) == (floors - 1, bays // 2):
                canvas.box(left - 1, y + 4, 14, 28, (84, 52, 40))
                continue
            canvas.box(left - 1.5, y - 1.5, 15, 20, _WHITE)
            canvas.box(left, y, 12, 17, _GLASS)
            canvas.box(left, y + 6, 12, 1, _WHITE)
    return width


def _paint_street(canvas: _Canvas, rng: np.random.Generator) -> None:
    depth = np.linspace(0, 1.6, canvas.planes.shape[1]).clip(max=1)[:, None]
    canvas.planes[:] = (1 - depth) * _yuv((84, 144, 216)) + depth * _yuv((226, 232, 232))
    for x, y in rng.uniform((0, 14), (WIDTH, 70), (5, 2)).tolist():
        for dx, dy in rng.normal(0, (20, 4), (22, 2)).tolist():
            canvas.box(x + dx - 20, y + dy, 40, 13, (255, 255, 255), 6.5, opacity=0.13)
    for x in range(-10, WIDTH, 34):
        canvas.box(x, rng.uniform(80, 150), rng.uniform(24, 40), 150, (150, 172, 200), opacity=0.5)
    x = -12.0
    while x < WIDTH:
        bays, floors, wall = rng.integers((3, 2, 0), (6, 6, len(_WALLS))).tolist()
        x += _paint_house(canvas, x, bays, floors, _WALLS[wall]) + rng.uniform(2, 16)

    canvas.box(-1, PAVEMENT, WIDTH + 2, HEIGHT, (182, 176, 166))
    canvas.box(-1, ROAD, WIDTH + 2, VERGE - ROAD, (78, 80, 86))
    canvas.box(-1, VERGE + 5, WIDTH + 2, HEIGHT, (86, 132, 66))
    for x in range(8, WIDTH, 56):
        canvas.box(x, (ROAD + VERGE) / 2 - 1, 28, 2.5, _WHITE)
    for x in range(60, WIDTH, 170):
        canvas.box(x - 2.5, PAVEMENT - 36, 5, 42, (82, 60, 44))
        for dx, dy in rng.normal(0, (11, 9), (70, 2)).tolist():
            light = rng.uniform(0, 36) - dy
            canvas.disc(x + dx, PAVEMENT - 52 + dy, 5, (44 + light, 98 + light, 44))
    rows = np.linspace(0, HEIGHT, canvas.planes.shape[1])[:, None]
    grain = np.interp(rows, (70, PAVEMENT, VERGE, HEIGHT), (0, 1.5, 2.5, 7))
    canvas.planes[0] += grain * rng.standard_normal(canvas.planes.shape[1:])


@dataclass(frozen=True)
class _Mover:
    start: float
    ground: float
    speed: float  # Pixels a second. Negative is leftwards.
    colour: Colour

    def position(self, time: float) -> float:
        return (self.start + self.speed * time) % (WIDTH + 2 * MARGIN) - MARGIN


def _paint_walker(canvas: _Canvas, walker: _Mover, time: float) -> None:
    x, y = walker.position(time), walker.ground
    stride = 2.5 * sin(x / 3)
    canvas.box(x - 6, y - 1.5, 12, 3, _DARK, 1.5, opacity=0.3)
    for leg in (x - stride, x + stride):
        canvas.box(leg - 1.5, y - 12, 3, 12, (44, 52, 78), 1.5)
    canvas.box(x - 4, y - 23, 8, 13, walker.colour, 3)
    canvas.disc(x, y - 26, 3.2, (214, 166, 134))


def _paint_car(canvas: _Canvas, car: _Mover, time: float) -> None:
    x, y = car.position(time), car.ground
    cabin = x - 23 + (-5 if car.speed > 0 else 5)
    canvas.box(x - 43, y - 4, 86, 7, _DARK, 3.5, opacity=0.5)
    canvas.box(cabin, y - 33, 46, 22, car.colour, 9)
    canvas.box(cabin + 4, y - 30, 38, 14, _GLASS, 6)
    canvas.box(cabin + 22, y - 31, 2.5, 14, car.colour)
    canvas.box(x - 40, y - 20, 80, 15, car.colour, 5)
    canvas.disc(x + (37 if car.speed > 0 else -37), y - 15, 2.2, (255, 240, 190))
    for wheel in (x - 24, x + 24):
        canvas.disc(wheel, y - 6, 7, _DARK)
        canvas.disc(wheel, y - 6, 3.2, (176, 180, 186))


def _quantise(plane: Field) -> Plane:
    return (plane + 0.5).clip(0, 255).astype(np.uint8)


def generated_scene(
    width: int = WIDTH, height: int = HEIGHT, frames: int = 150, rate: int = 25, seed: int = 0
) -> Iterator[Frame]:
    """Cars and walkers pass before a row of houses. The same seed gives the same frames."""
    rng = np.random.default_rng(seed)
    street = _Canvas(np.empty((3, height, width), np.float32))
    _paint_street(street, rng)

    def movers(*lanes: tuple[float, float]) -> list[_Mover]:
        return [
            _Mover(rng.uniform(MARGIN, WIDTH), ground, speed, _PAINTS[index % len(_PAINTS)])
            for index, (ground, speed) in enumerate(lanes)
        ]

    walkers = movers((PAVEMENT + 11, 19), (PAVEMENT + 15, -23), (PAVEMENT + 20, 27))
    cars = movers((ROAD + 32, -83), (VERGE - 9, 118))
    # Each frame takes another window of one noise field, which is quicker than drawing anew.
    noise = SENSOR_NOISE * rng.standard_normal(2 * height * width, np.float32)
    format = VideoFormat(frame_rate=Fraction(rate), matrix=BT709, primaries=BT709, transfer=BT709)
    for index in range(frames):
        time, canvas = index / rate, _Canvas(street.planes.copy())
        for walker in walkers:
            _paint_walker(canvas, walker, time)
        for car in cars:
            _paint_car(canvas, car, time)
        y, u, v = canvas.planes
        y += noise[rng.integers(y.size) :][: y.size].reshape(y.shape)
        yield Frame(_quantise(y), _quantise(u[::2, ::2]), _quantise(v[::2, ::2]), time, format)

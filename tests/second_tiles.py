"""The second decoder's base for a stream with INTRA, as docs/format.md gives it."""

from bisect import bisect_right
from collections import defaultdict
from itertools import product
from typing import NamedTuple

import numpy as np
from reference import join, scale, split, step_of
from second_syntax import clamp, read_array, rounded, unfold, wrap

FRACTAL, PLANAR, FROM_LUMA, FIRST_ANGLE = range(4)
LEFTWARD, CORNERWARD, UPWARD = 10, 18, 26
SLOPES = 0, 2, 5, 9, 13, 17, 21, 26, 32


class Tile(NamedTuple):
    size: int = 32
    mode: int = FRACTAL
    loudness: tuple = (0, 0)


def depth_of(size):
    return 6 - size.bit_length()


def scan_of(size):
    def diagonals(side):
        return sorted(product(range(side), repeat=2), key=lambda at: (sum(at), at[0]))

    return [(4 * i + x, 4 * j + y) for i, j in diagonals(size // 4) for x, y in diagonals(4)]


def basis_of(n):
    u, x = np.mgrid[:n, :n]
    if n == 4:
        values = 2 / 3 * np.sin(np.pi * (2 * u + 1) * (x + 1) / 9)
    else:
        values = np.sqrt((1 + (u > 0)) / n) * np.cos(np.pi * (2 * x + 1) * u / (2 * n))
    return np.round(4096 * values).astype(int)


def fading(n):
    return np.array([16384 >> 2 * i if n == 4 else 16384 >> i for i in range(n)]) * (
        np.arange(n) < (3 if n == 4 else 6)
    )


def planar(above, left, right, bottom):
    n, top, side = len(above), above[None], left[:, None]
    ramp, weights = np.arange(1, n + 1) * (16384 // n), fading(n)
    mean = (top + side >> 1) + scale(right - side, ramp) + scale(bottom - top, ramp[:, None])
    return mean + scale(side - mean, weights) + scale(top - mean, weights[:, None])


def along(main, side, turn, n):
    if not turn:
        return main[1 : n + 1] + scale(side[1 : n + 1, None] - side[0], fading(n))
    slope, rows = SLOPES[abs(turn)] * (1 if turn > 0 else -1), []
    before = [side[min((i * (8192 // abs(slope)) + 128) >> 8, n)] for i in range(n, 0, -1)]
    edge = np.concatenate([before, main])
    for y in range(n):
        whole, t = divmod((y + 1) * slope, 32)
        first, last = -((t * (32 - t) ** 2 + 256) >> 9), -((t * t * (32 - t) + 256) >> 9)
        third = 4 * t - 2 * last + first
        taps = enumerate([first, 128 - first - third - last, third, last])
        rows.append(sum(scale(2 * edge[n + whole + i :][:n], 128 * tap) for i, tap in taps))
    return np.array(rows)


class Layer:
    """Luma, or U and V. A sample that is not finished is -1."""

    def __init__(self, coder, contexts, limits, fractal, step, luma=None):
        self.coder, self.limits, self.fractal = coder, limits, fractal
        self.step, self.luma, self.polyadic = step, luma, contexts["polyadic"]
        self.modes, self.c = (contexts[name][int(bool(luma))] for name in ("modes", "levels"))
        self.planes, self.tiles = np.full_like(fractal, -1), {}
        self.height, self.width = fractal[0].shape
        for y, x in product(range(0, self.height, 32), range(0, self.width, 32)):
            self.read_square(x, y, 32)

    def at(self, x, y):
        return self.tiles.get((x // 4, y // 4), Tile())

    def read_square(self, x, y, n):
        if x >= self.width or y >= self.height:
            return
        if x + n <= self.width and y + n <= self.height:
            left, above = self.at(x - 1, y + n // 2), self.at(x + n // 2, y - 1)
            under = self.luma.at(2 * x + n, 2 * y + n) if self.luma else self.at(x - 1, y - 1)
            if n == 4 or not self.coder.ask(
                128,
                self.modes["split"][depth_of(n)],
                beside=(depth_of(left.size), depth_of(above.size)),
                loudness=(left.loudness[0] + above.loudness[0] + 1) // 2,
                under=(depth_of(under.size), under.loudness[0]),
            ):
                self.read_tile(x, y, n, self.read_mode(depth_of(n), left, above, under))
                return
        for down, across in product((0, n // 2), repeat=2):
            self.read_square(x + across, y + down, n // 2)

    def read_mode(self, depth, *near):
        def ask(question):
            left, above, under = (min(tile.mode, FIRST_ANGLE) for tile in near)
            contexts = self.modes["kind"][question]
            return self.coder.ask(128, contexts, beside=(left, above), under=(depth, under))

        def place(tile, middle, half):
            if tile.mode < FIRST_ANGLE:
                return 0
            d = max(tile.mode - middle, middle - 1 - tile.mode)
            return 1 + 5 * (tile.mode >= middle) + (min(d, 2) if d < half else 3 + (d > half + 1))

        if not ask(0):
            return FROM_LUMA if self.luma and ask(1) else PLANAR * ask(2)
        mode = FIRST_ANGLE
        for contexts, half in zip(self.modes["angle"], (16, 8, 4, 2, 1)):
            left, above, under = (place(tile, mode + half, half) for tile in near)
            own = self.modes["halves"][mode + half - FIRST_ANGLE, depth]
            mode += half * self.coder.ask(128, contexts, own, left=left, above=above, under=under)
        return mode

    def read_tile(self, x, y, n, mode):
        loudness, levels, basis = [0, 0], None, basis_of(n)
        for channel, plane in enumerate(self.planes):
            around = sum(self.at(*at).loudness[channel] for at in ((x - 1, y), (x, y - 1)))
            before = channel * (1 + loudness[0])
            levels = self.read_levels(n, mode, (around + 1) // 2, before, levels)
            loudness[channel] = min((int(abs(levels).sum()) << 2 * depth_of(n)).bit_length(), 11)
            lines = wrap(levels * self.step @ basis + 2048, 32) >> 12
            residual = wrap(basis.T @ lines + 2048, 32) >> 12
            prediction = self.predict(channel, x, y, n, mode)
            plane[y : y + n, x : x + n] = (prediction + residual).clip(0, 4080)
        for i, j in product(range(n // 4), repeat=2):
            self.tiles[x // 4 + i, y // 4 + j] = Tile(n, mode, tuple(loudness))

    def read_count(self, n, **indices):
        coder, depth, bits = self.coder, depth_of(n), 0
        while 1 << bits <= n * n and coder.ask(100, self.c["longer"][depth, bits], **indices):
            bits += 1
        if not bits or 1 << bits > n * n:
            return bits and n * n
        count, rest = 1, bits - 1
        while rest and count < 4:
            count, rest = 2 * count + coder.mix(100, self.c["digit"][depth, bits, count]), rest - 1
        return (count << rest) + coder.uniform(1 << rest)

    def read_levels(self, n, mode, around, before, blue):
        lean = 3 if abs(mode - LEFTWARD) < 3 else 5 if abs(mode - UPWARD) < 3 else 4
        lean = mode if mode < FIRST_ANGLE else lean
        count = self.read_count(n, around=around, lean=lean, before=before)
        levels, scan, groups = np.zeros((n + 2, n + 2), int), scan_of(n), defaultdict(int)
        shared = depth_of(n), count.bit_length(), lean, around, blue
        for first in reversed(range(0, count, 16)):
            x, y = scan[first]
            is_polyadic, group = 2 * min(x, y) >= n, levels[y : y + 4, x : x + 4]
            if 0 < first < count - 16 and not self.coder.ask(
                100,
                self.c["group"],
                beside=(is_polyadic, groups[x + 4, y], groups[x, y + 4]),
                place=(min(x // 4, 3), min(y // 4, 3), lean),
                length=shared[:2],
            ):
                continue
            if is_polyadic:
                digits = read_array(self.coder, self.polyadic, self.limits)
                group[:] = unfold(np.reshape(digits, (4, 4)).T)
            else:
                for i in reversed(range(first, min(first + 16, count))):
                    self.read_level(levels, *scan[i], i == count - 1, abs(group).sum(), shared)
            groups[x, y] = bisect_right((1, 3), abs(group).sum())
        return levels[:n, :n]

    def read_level(self, levels, x, y, is_last, found, shared):
        def above(i):
            indices = {"near": (band, degree), "length": (depth, bits), "around": (around, echo)}
            return coder.ask(100, c["above"][i], **indices)

        (depth, bits, lean, around, blue), coder, c = shared, self.coder, self.c
        others = (1, 0), (0, 1), (1, 1), (2, 0), (0, 2)
        near = sum(min(abs(int(levels[y + j, x + i])), 50) for i, j in others)
        band, degree = bisect_right((1, 2, 3, 5, 8, 12), x + y), min(near, 3 + near.bit_length())
        other = 0 if blue is None else int(blue[y, x])
        echo = 0 if blue is None else 1 + min(abs(other), 2)
        if is_last or coder.ask(
            100,
            c["nonzero"],
            near=(depth, band, min(near, 7)),
            length=(band, bits),
            lean=(lean, min(x, 2) + 3 * min(y, 2), min(found, 3)),
            around=(around, echo),
        ):
            size = (
                1 if not above(0) else 2 if not above(1) else 3 + coder.unsigned(c["rest"], degree)
            )
            is_negative = coder.mix(100, c["sign"][np.sign(other) % 3])
            levels[y, x] = clamp(-size if is_negative else size, 32767)

    def predict(self, channel, x, y, n, mode):
        def edge(line):
            samples = [corner, *line[: 2 * n][line[: 2 * n] >= 0]]
            return np.pad(samples, (0, 2 * n + 4 - len(samples)), "edge")

        plane, fractal, none = self.planes[channel], self.fractal[channel], np.zeros(0, int)
        corner = plane[max(y - 1, 0), max(x - 1, 0)] if x or y else 2048
        above, left = edge(plane[y - 1, x:] if y else none), edge(plane[y:, x - 1] if x else none)
        if mode == FROM_LUMA:
            return self.from_luma(x, y, n, np.concatenate([above[1 : n + 1], left[1 : n + 1]]))
        if mode == FRACTAL:
            top = (above[1 : n + 1] - fractal[y - 1, x : x + n]) * (y > 0)
            side = (left[1 : n + 1] - fractal[y : y + n, x - 1]) * (x > 0)
            far = (top.sum() + side.sum()) // (4 * n)
            return fractal[y : y + n, x : x + n] + planar(top, side, far, far)
        if n > 4 and mode not in (LEFTWARD, UPWARD):
            above, left = (
                (np.convolve([other[1], *own], [1, 2, 1], "valid") + 2) >> 2
                for own, other in ((above, left), (left, above))
            )
        if mode == PLANAR:
            return planar(above[1 : n + 1], left[1 : n + 1], above[n + 1], left[n + 1])
        if mode < CORNERWARD:
            return along(left, above, LEFTWARD - mode, n).T
        return along(above, left, mode - UPWARD, n)

    def from_luma(self, x, y, n, colours):
        luma = self.luma.planes[0].reshape(self.height, 2, -1, 2).sum((1, 3)) >> 2
        lights = np.concatenate([luma[max(y - 1, 0), x : x + n], luma[y : y + n, max(x - 1, 0)]])
        m, light, colour = 2 * n, int(lights.sum()), int(colours.sum())
        spread = m * int(lights @ lights) - light**2 + 1024 * m * m
        gain = clamp(rounded(256 * (m * int(lights @ colours) - light * colour), spread), 512)
        change = scale(4 * (luma[y : y + n, x : x + n] - light // m), 32 * gain)
        return (colour // m + change).clip(0, 4080)

    def deblocked(self):
        planes = self.planes.copy()
        for is_level, plane in product((False, True), planes):
            lines = plane.T if is_level else plane
            for first, edge in product(range(0, len(lines), 4), range(4, lines.shape[1], 4)):
                sizes = [self.at(*(i, first)[:: 1 - 2 * is_level]).size for i in (edge, edge - 1)]
                if edge % sizes[0] == 0:
                    part = lines[first : first + 4].T
                    self.smooth(part[edge - 1 :: -1], part[edge:], min(min(sizes) // 2, 8))
        return planes

    def smooth(self, p, q, reach):
        gap = (3 * (q[0] - p[0]) - (q[1] - p[1])) >> 1
        limit = (3 * self.step // 2 - abs(gap)).clip(0, 3 * self.step // 8)
        rough = abs(p[0] - 2 * p[1] + p[2]) + abs(q[0] - 2 * q[1] + q[2])
        for i in range(reach):
            wide, narrow = 24 * (2 * (reach - i) - 1) // reach, max(24 - 16 * i, 0)
            share = np.where(rough * reach < self.step, wide, narrow)
            change = (gap.clip(-limit, limit) * share + 64) >> 7
            p[i], q[i] = (p[i] + change).clip(0, 4080), (q[i] - change).clip(0, 4080)


def read_tiles(coder, contexts, fractal, steps):
    """The picture before deblocking, and after."""
    planes, limits = split(fractal), [1] * 8
    luma = Layer(coder, contexts, limits, np.array(planes[:1]), step_of(steps[0]))
    chroma = Layer(coder, contexts, limits, np.array(planes[1:]), step_of(steps[1]), luma)
    return join(*luma.planes, *chroma.planes), join(*luma.deblocked(), *chroma.deblocked())

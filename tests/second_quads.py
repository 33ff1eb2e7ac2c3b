"""The second decoder's levels for a stream with QUADS, as docs/format-older.md gives them."""

from bisect import bisect_right
from collections import defaultdict

import numpy as np
from reference import index_of, place_of
from second_syntax import HL, LH, WaveletLevels, wrap

DEGREES = (1, 3, 6, 9, 13, 19, 28, 42, 65, 110, 200)
LEVEL, QUAD, GROUP = range(3)


def degree(expected):
    return bisect_right(DEGREES, expected)


def band_of(plane, first_level):
    side, orientation, _, _ = place_of(first_level)
    return 10 * (plane > 0) + (first_level and 3 * (side.bit_length() - 2) + orientation)


def level_band(i):
    side, orientation, _, _ = place_of(i)
    return 4 * (side.bit_length() - 1) + orientation


class QuadLevels(WaveletLevels):
    """`known[cell]` maps (LEVEL, QUAD or GROUP, plane, index) to a size, and ("level", plane,
    index), ("sign", plane, index) and ("reach", plane) to those."""

    def __init__(self, coder, contexts, tree, live):
        self.known, self.base = defaultdict(lambda: defaultdict(int)), not tree.of_blocks
        super().__init__(coder, contexts, tree, live)

    def flat(self, cell):
        known = self.known[cell]
        return np.array([known["level", p, i] for p in range(3) for i in range(64 if p else 256)])

    def enter(self, row, column):
        self.own = self.known[row, column]
        self.near = self.known[row, column - 1], self.known[row - 1, column]

    def count(self, plane, side=1):
        return sum(cell["reach", plane] >= side for cell in self.near)

    def beside(self, what, p, i, d=1):
        """To the left, and above."""
        place, (left, above) = place_of(i), self.near
        side, orientation, x, y = place
        return (
            (self.own if x >= d else left)[what, p, index_of(side, orientation, (x - d) % side, y)],
            (self.own if y >= d else above)[
                what, p, index_of(side, orientation, x, (y - d) % side)
            ],
        )

    def expected(self, what, p, i):
        own, (side, orientation, _, _) = self.own, place_of(i)
        a, (left, above) = {HL: 2, LH: 4}.get(orientation, 3), self.beside(what, p, i)
        total = a * left + (6 - a) * above + (8 * own[what - 1, p, i] if i else 0)
        total += sum(own[what, p, i - k * side * side] for k in range(1, orientation))
        return total + sum((1, 3)[earlier] * own[what, earlier, i] for earlier in range(p))

    def read_plane(self, p, _grade):
        own = self.own
        count = self.read_quads(p, [0], lambda patterns: self.guess(p) != 0)
        own["level", p, 0] = wrap(own["level", p, 0] + self.guess(p), 16)
        own["reach", p] = 1
        for side in (2, 4) if p else (2, 4, 8):
            if not self.goes_on(p, side, count):
                return
            own["reach", p] = side
            if side == 2:
                count = self.read_quads(p, [1, 2, 3], any)
                continue
            count, end = 0, side * side // 4
            for g in range(end // 4, end):
                if self.has_group(p, g, count, end - 1 - g):
                    count += 1
                    self.read_group(p, g)

    def guess(self, p):
        return sorted([0, *self.beside("level", p, 0)])[1]

    def goes_on(self, p, side, count):
        indices = self.base, p > 0, side.bit_length() - 2, self.count(p, side), min(count, 3)
        return self.coder.bit(self.c["finer"], *indices)

    def has_group(self, p, g, count, _rest):
        near = degree(self.expected(GROUP, p, g))
        return self.coder.bit(self.c["group"], band_of(p, 16 * g), min(count, 2), near)

    def read_group(self, p, g):
        quads = range(4 * g, 4 * g + 4)
        self.read_quads(p, quads, lambda seen: 0 if any(seen) else 1 + (len(seen) == 3))
        self.own[GROUP, p, g] = sum(self.own[QUAD, p, q] for q in quads)

    def is_large(self, p, i, near):
        kind = i and place_of(i)[0].bit_length()
        return self.coder.bit(self.c["above_one"], self.base, p > 0, kind, near)

    def is_negative(self, p, i):
        signs = self.beside("sign", p, i)
        return self.coder.bit(self.c["sign"], self.base, p > 0, level_band(i), *signs)

    def read_quads(self, p, quads, urgency):
        coder, c, own = self.coder, self.c, self.own
        patterns, around, larger = [], {}, []
        for q in quads:
            around[q] = self.expected(QUAD, p, q)
            chances = c["pattern"][band_of(p, 4 * q), int(urgency(patterns)), degree(around[q])]
            patterns.append(coder.symbol(chances))
            own[QUAD, p, q] = patterns[-1].bit_count()
        places = [4 * q + k for q, bits in zip(quads, patterns) for k in range(4) if bits >> k & 1]
        for i in places:
            near = degree(around[i // 4] // 2 + 4 * own[QUAD, p, i // 4] + len(places)) - 2
            if self.is_large(p, i, near + bool(larger)):
                larger.append(i)
            negative = self.is_negative(p, i)
            own["sign", p, i], own["level", p, i] = 1 + negative, 1 - 2 * negative
            own[LEVEL, p, i] = 1
        last = 0
        for i in larger:
            more = coder.symbol(
                c["magnitude"][degree(around[i // 4] // 3 + 4 * (len(larger) + last - 1))]
            )
            more += coder.unsigned(c["escape"]) if more == 15 else 0
            own["level", p, i], last = wrap(own["level", p, i] * (2 + more), 16), min(more, 13)
            own[LEVEL, p, i] += last + 1
            own[QUAD, p, i // 4] += last + 1
        return len(places)

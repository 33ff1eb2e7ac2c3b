"""What the second decoder reads from a payload, section by section of the format's pages."""

from bisect import bisect_right
from collections import defaultdict
from itertools import chain, product, repeat

import numpy as np
from reference import (
    BACKGROUND,
    FRACTAL,
    MEAN,
    MOTION,
    MOVING,
    NO_TERMS,
    WITH_BASE,
    WITH_MEAN,
    ZERO,
    Block,
    scale,
    warp_at,
)

LL, HL, LH, HH = range(4)
BUCKETS = (1, 3, 5, 7, 9, 12, 15, 19, 24, 30, 38, 49, 65, 90, 130, 190, 290)


ODDS = (262, 273, 285, 298, 311, 325, 339, 354, 370, 386, 403, 421, 440, 459, 480, 501)
UNLIKELY = [2**23 // (256 + (ODDS[i % 16] << i // 16)) for i in range(192)]
CHANCES = UNLIKELY[::-1] + [32768 - chance for chance in UNLIKELY]


def clamp(value, limit):
    return max(-limit, min(value, limit))


def rounded(value, divisor):
    return (abs(value) + divisor // 2) // divisor * (-1 if value < 0 else 1)


def unfold(value):
    return value >> 1 ^ -(value & 1)


def wrap(value, bits):
    return (value + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1)


def pick(contexts, *indices):
    """NumPy would take a test's result for a mask."""
    return contexts[tuple(map(int, indices))]


class RangeDecoder:
    def __init__(self, payload, estimates):
        self.bytes, self.estimates = chain(payload, repeat(0, 1024)), estimates
        self.range, self.code = 2**32 - 1, int.from_bytes(next(self.bytes) for _ in range(4))

    def narrow(self, start, size):
        self.code, self.range = self.code - start, size
        while self.range < 1 << 24:
            self.range <<= 8
            self.code = (self.code << 8 | next(self.bytes)) % 2**32

    def bit(self, contexts, *indices, shifts=(5, 8)):
        context = pick(contexts, *indices) if indices else contexts
        estimates = self.estimates[context]
        split = (self.range >> 15) * (sum(estimates) >> len(estimates) | 1)
        bit = int(self.code < split)
        self.narrow(*((0, split) if bit else (split, self.range - split)))
        pairs = zip(estimates, shifts if len(estimates) == 2 else [6])
        self.estimates[context] = [e + (65535 * bit >> s) - (e >> s) for e, s in pairs]
        return bit

    def chance_of(self, weights):
        total = sum(self.estimates[each][0] - 32768 for each in weights)
        return CHANCES[max(0, min((total >> 8) + 192, 383))]

    def mix(self, rate, *weights):
        chance, dither = self.chance_of(weights), self.range >> 9 & 0x7FFF
        split = (self.range >> 15) * chance
        bit = int(self.code < split)
        self.narrow(*((0, split) if bit else (split, self.range - split)))
        change = ((CHANCES[-bit] - chance) * rate + dither) >> 15
        for each in weights:
            self.estimates[each] = [(self.estimates[each][0] + change) % 65536]
        return bit

    def ask(self, rate, contexts, *more, **indices):
        """Each keyword chooses a weight from the member of that name."""
        chosen = [
            pick(contexts[name], *(index if isinstance(index, tuple) else [index]))
            for name, index in indices.items()
        ]
        return self.mix(rate, *chosen, *more)

    def symbol(self, contexts):
        before, shift = [self.estimates[each][0] for each in contexts], self.range.bit_length() - 15
        total = self.range >> shift
        edges = [scale(c, total - 16) + i for i, c in enumerate(before)] + [total]
        value = sum(edge <= self.code >> shift for edge in edges[1:16])
        self.narrow(edges[value] << shift, edges[value + 1] - edges[value] << shift)
        for i, (context, c) in enumerate(zip(contexts, before)):
            self.estimates[context] = [c + scale(32767 * (i > value) - c, 192)]
        return value

    def uniform(self, count):
        share = self.range // count
        value = min(self.code // share, count - 1)
        self.narrow(value * share, share)
        return value

    def unary(self, contexts, limit, shifts=(5, 8)):
        count = 0
        while count < limit and self.bit(contexts, min(count, len(contexts) - 1), shifts=shifts):
            count += 1
        return count

    def unsigned(self, contexts, *indices):
        first = 1 << self.unary(pick(contexts, *indices), 16)
        return first - 1 + self.uniform(first)

    def signed(self, contexts, *indices):
        value = self.unsigned(contexts, *indices)
        return -value if value and self.uniform(2) else value

    def terms(self, contexts, last, limit):
        if not self.bit(contexts["changes"]):
            return last
        return [clamp(v + self.signed(contexts["term"], i), limit) for i, v in enumerate(last)]


def is_lit(block):
    return block.mode != FRACTAL and bool(block.gain or block.offset_y)


class Tree:
    """The quadtrees of ranges or of blocks."""

    def __init__(self, coder, contexts, still, motion):
        self.coder, self.contexts, self.still, self.motion = coder, contexts, still, motion
        self.height, self.width = (16 * cells for cells in still.shape)
        self.leaves, self.units, self.of_blocks = [], {}, False
        self.drift = NO_TERMS

    def at(self, x, y):
        return self.units.get((x // 4, y // 4), Block(0, 0, 32))

    @staticmethod
    def vector_of(block):
        return (block.right, block.down) if block.mode in MOVING else (0, 0)

    def past(self, x, y):
        cell = min(y, self.height - 1) // 16, min(x, self.width - 1) // 16
        return tuple(self.motion[cell].tolist())

    def walk(self, read):
        """`read` gives a square's leaf, or None if it is split."""

        def square(x, y, size):
            if x >= self.width or y >= self.height:
                return
            near = self.at(x - 1, y), self.at(x, y - 1)
            if leaf := read(Block(x, y, size), 6 - size.bit_length(), near):
                self.leaves.append(leaf)
                for i, j in product(range(size // 4), repeat=2):
                    self.units[x // 4 + i, y // 4 + j] = leaf
                return
            for down, across in product((0, size // 2), repeat=2):
                square(x + across, y + down, size // 2)

        for y, x in product(range(0, self.height, 32), range(0, self.width, 32)):
            square(x, y, 32)

    def read_ranges(self, step, difference):
        bit, c = self.coder.bit, self.contexts["ranges"][int(difference)]

        def read(leaf, depth, near):
            if leaf.size > 4 and bit(c["split"], depth, sum(b.size < leaf.size for b in near)):
                return None
            if difference and bit(c["zero"], depth, sum(b.mode == ZERO for b in near)):
                return leaf
            inside = [b[10:] for b in near if b.mode == FRACTAL] or [(2048,) * 3]
            expected = [0 if difference else (a + b) >> 1 for a, b in zip(inside[0], inside[-1])]
            return self.read_map(c["maps"], leaf, depth, step, expected)

        self.walk(read)

    def read_map(self, c, leaf, depth, step, expected):
        coder, size, brightness = self.coder, leaf.size, []
        chroma = dx = dy = symmetry = 0
        if luma := clamp(coder.signed(c["contrast"], depth, 0), 15):
            chroma, stride = clamp(coder.signed(c["contrast"], depth, 1), 15), max(4, size // 2)
            dx = stride * coder.uniform(max(0, self.width // 2 - size) // stride + 1)
            dy = stride * coder.uniform(max(0, self.height // 2 - size) // stride + 1)
            symmetry = coder.uniform(8)
        for plane in range(3):
            unit = max(8, (2 * step if plane else step) // size)
            value = rounded(expected[plane], unit) + coder.signed(c["brightness"], depth, plane > 0)
            brightness.append(unit * clamp(value, 4080 // unit + 1))
        return Block(*leaf[:3], FRACTAL, dx, dy, symmetry, 0, luma, chroma, *brightness)

    def read_blocks(self, step, has_mean):
        coder, c, self.of_blocks = self.coder, self.contexts["blocks"], True

        def read(leaf, depth, near):
            x, y, size = leaf[:3]
            cells = max(size // 16, 1)
            least = self.still[y // 16 :, x // 16 :][:cells, :cells].min()
            calm = sum(least > frames for frames in (0, 2, 15))
            if size > 8:
                busy = sum(2 if b.size < size else b.mode != ZERO for b in near)
                if coder.bit(c["split"], depth, busy, calm):
                    return None
                if coder.bit(c["zero"], depth, sum(b.mode != ZERO for b in near), calm):
                    return leaf
            from_base = sum(b.mode in (BACKGROUND, FRACTAL) for b in near)
            mode = has_mean and self.read_mean_mode(depth, near, from_base, calm)
            mode = mode or 1 + coder.unary(c["mode"][depth, from_base], 2)
            if mode == FRACTAL:
                return self.read_map(c["maps"], leaf, depth, step, (0, 0, 0))
            leaf = leaf._replace(mode=mode)
            if mode < MEAN and coder.bit(c["lit"], depth, sum(map(is_lit, near))):
                leaf = self.read_lighting(c, leaf, near)
            if mode not in MOVING or leaf.gain == -64:
                return leaf
            moving = sum(any(self.vector_of(b)) for b in near)
            if coder.bit(c["unmoved"], depth, moving, any(self.past(x, y))):
                return leaf
            right, down = self.read_vector(c, depth, x, y, size)
            return leaf._replace(right=right, down=down)

        self.walk(read)

    def read_mean_mode(self, depth, near, from_base, calm):
        bit, c, count = self.coder.bit, self.contexts["mean"], [b.mode for b in near].count
        alone, averages = count(MEAN), count(WITH_MEAN) + count(WITH_BASE)
        if not bit(c["used"], depth, alone + averages, from_base, calm > 0):
            return None
        if bit(c["alone"], depth, alone, averages):
            return MEAN
        return WITH_MEAN + bit(c["with_base"], depth, count(WITH_BASE) + count(BACKGROUND))

    def read_lighting(self, c, leaf, near):
        coder = self.coder
        flat = coder.bit(c["flat"], any(b.gain == -64 for b in near))
        guide = next((b for b in near if is_lit(b) and (b.gain == -64) == flat), leaf)
        gain = -64 if flat else clamp(guide.gain + 2 * coder.signed(c["gain"]), 62)
        change = 16 * coder.signed(c["offset"], 2 if flat else is_lit(guide))
        return leaf._replace(gain=gain, offset_y=clamp(guide.offset_y + change, 4080))

    def candidates(self, x, y, size):
        def block(x, y):
            return self.vector_of(self.at(x, y))

        x1, y1 = min(x + size, self.width) - 1, min(y + size, self.height) - 1
        drift = warp_at(self.drift, self.width, self.height, x + size // 2 - 8, y + size // 2 - 8)
        listed = [
            block(x - 1, y1),
            block(x1, y - 1),
            tuple(clamp((v + 2) >> 2, 2047) for v in drift),
        ]
        listed += [self.past(x + size // 2, y + size // 2)]
        listed += [block(x - 1, y), block(x, y - 1), block(x - 1, y - 1)]
        listed += [self.past(x + size, y), self.past(x, y + size)]
        return list(dict.fromkeys(filter(any, listed)))[:4]

    def read_vector(self, c, depth, x, y, size):
        coder, start, candidates = self.coder, (0, 0), self.candidates(x, y, size)
        if n := len(candidates):
            index = coder.unary(c["candidate"][n - 2], n - 1) if n > 1 else 0
            start = candidates[index]
            if coder.bit(c["exact"], depth, index == 0):
                return start
        vx = coder.signed(c["vector"], 0, n > 0)
        vy = coder.signed(c["vector"], 2 if vx else 1, n > 0)
        return clamp(start[0] + vx, 2047), clamp(start[1] + vy, 2047)


class WaveletLevels:
    """Reads the live cells. `bands[cell]` maps the (plane, side, orientation) of each band that is
    set to its levels by (x, y)."""

    def __init__(self, coder, contexts, tree, live):
        self.coder, self.c, self.live = coder, contexts, live
        self.bands, self.old, self.last_fineness = defaultdict(dict), [1] * 8, 0
        self.fineness, self.grades = np.zeros((2, *live.shape), int)
        for row, column in self:
            self.enter(row, column)
            self.read_cell((row, column), tree.at(16 * column, 16 * row), tree.of_blocks)

    def __iter__(self):
        return map(tuple, np.argwhere(self.live).tolist())

    def enter(self, row, column):
        self.own = self.bands[row, column]
        self.near = self.bands[row, column - 1], self.bands[row - 1, column]

    def flat(self, cell):
        """In the order that reference.dequantise_wide takes."""
        bands = [(p, n, o) for p in range(3) for n in (1, 2, 4, 8) for o in range(n > 1, 4)]
        levels = [(n, self.bands[cell].get((p, n, o), {})) for p, n, o in bands if n < 8 or not p]
        return np.array([band.get((i % n, i // n), 0) for n, band in levels for i in range(n * n)])

    def count(self, plane, side=1):
        return sum(any(p == plane and n >= side for p, n, _ in cell) for cell in self.near)

    def read_cell(self, cell, block, of_blocks):
        resting = block.mode == MOTION and not any(block[4:])
        kind, coded = {8: 1, 32: 2, 16: 3 + resting}[block.size] if of_blocks else 0, []
        for plane in range(3):
            if self.coder.bit(self.c["plane"], plane, kind, self.count(plane), len(coded)):
                coded.append(plane)
        if coded:
            contexts = pick(self.c["fineness"], resting, self.last_fineness)
            self.fineness[cell] = self.last_fineness = self.coder.unary(contexts, 5)
        self.grades[cell] = self.fineness[cell] > 0 if of_blocks else 2
        for plane in coded:
            self.read_plane(plane, self.grades[cell])

    def read_plane(self, p, grade):
        bit, own, chroma, classes = self.coder.bit, self.own, int(p > 0), self.c["bands"][grade]
        for o in LL, HL, LH, HH:
            b, band = classes[4 * chroma if o else 7 + chroma], (p, 1, o)
            level = 0 if o else sorted([0, self.level(band, -1, 0), self.level(band, 0, -1)])[1]
            bucket = bisect_right(BUCKETS, self.expected(band, 0, 0))
            if bit(b["nonzero"], bucket, all(key[0] != p for key in own)):
                level = clamp(level + self.value(b, bucket, band, 0, 0), 32767)
            if level:
                own[band] = {(0, 0): level}
        for n in (2, 4) if p else (2, 4, 8):
            b = classes[4 * chroma + n.bit_length() - 1]
            before = sum((p, n // 2, o) in own for o in (HL, LH, HH))
            if not bit(b["finer"], self.count(p, n), min(before, 2)):
                return
            for o in HL, LH, HH:
                band, earlier = (p, n, o), sum((p, n, other) in own for other in (HL, LH))
                near = sum(band in cell for cell in self.near)
                if bit(b["band"], o - 1, near, (p, n // 2, o) in own, earlier):
                    own[band] = {}
                    if o == HH and n == 8 >> chroma:
                        self.read_polyadic(own[band], n)
                    else:
                        self.read_band(b, band)

    def level(self, band, x, y):
        left, above = self.near
        cell = left if x < 0 else above if y < 0 else self.own
        place = (x + band[1], y) if x < 0 else (x, y + band[1]) if y < 0 else (x, y)
        return cell.get(band, {}).get(place, 0)

    def expected(self, band, x, y):
        p, n, o = band
        a = {HL: 4, LH: 8}.get(o, 6)
        terms = [(a, band, x - 1, y), (a // 2, band, x - 2, y), (3, band, x - 1, y - 1)]
        terms += [(12 - a, band, x, y - 1), (6 - a // 2, band, x, y - 2), (3, band, x + 1, y - 1)]
        terms += [(3, (p, n // 2, o), x // 2, y // 2)]
        terms += [(2, (p, n, earlier), x, y) for earlier in range(HL, o)]
        terms += [((1, 4)[earlier], (earlier, n, o), x, y) for earlier in range(p)]
        return sum(weight * min(abs(self.level(*place)), 24) for weight, *place in terms)

    def value(self, b, bucket, band, x, y):
        coder, size = self.coder, 1
        if coder.bit(b["above_one"], bucket):
            size = 3 + coder.unsigned(b["rest"], bucket) if coder.bit(b["above_two"], bucket) else 2
        signs = np.sign([self.level(band, x - 1, y), self.level(band, x, y - 1)]) % 3
        return -size if coder.bit(b["sign"], band[2], *signs) else size

    def read_band(self, b, band):
        bit, n, levels = self.coder.bit, band[1], self.own[band]
        for top, left in product(range(0, n, 4), repeat=2):
            places = [(left + x, top + y) for y, x in product(range(min(n, 4)), repeat=2)]
            if n == 8 and (levels or left + top < 8):
                total = sum(self.expected(band, *place) for place in places)
                if not bit(b["group"], bisect_right(BUCKETS, (total + 3) // 4), bool(levels)):
                    continue
            seen = False
            for i, place in enumerate(places):
                bucket = bisect_right(BUCKETS, self.expected(band, *place))
                urgency = 0 if seen else 1 + (2 * i >= len(places))
                if (place == places[-1] and not seen) or bit(b["nonzero"], bucket, urgency):
                    levels[place], seen = clamp(self.value(b, bucket, band, *place), 32767), True

    def read_polyadic(self, levels, n):
        for top, left in product(range(0, n, 4), repeat=2):
            arrays = min(len(levels) // 16, 2)
            if n == 4 or self.coder.bit(self.c["polyadic_group"], left + top == 8, arrays):
                for i, digit in enumerate(read_array(self.coder, self.c["polyadic"], self.old)):
                    levels[left + i // 4, top + i % 4] = clamp(unfold(digit), 32767)

    def filter_flags(self):
        flags = np.zeros(np.add(self.live.shape, 1), int)  # Index -1 finds a spare row or column.
        for row, column in self:
            if self.flat((row, column))[:256].any():
                near = flags[row, column - 1] + flags[row - 1, column]
                flags[row, column] = self.coder.bit(
                    self.c["filter"], self.grades[row, column], near
                )
        return flags[:-1, :-1]


def read_array(coder, c, limits):
    """The folded levels of a polyadic array, column by column. `limits` are moved on."""
    old, new = list(limits), []
    choice = coder.unary(c["radices"], 2)
    for i in range(8):
        if choice == 0:
            limit = 1 + coder.unsigned(c["fresh"], i >= 4, min(new[-1] - 1, 2) if i % 4 else 0)
        else:
            limit = old[i] + (coder.unsigned(c["growth"]) if choice == 2 else 0)
        new.append(min(limit, 65535))
    limits[:], words, bounds, digits = new, [[]], [1], []
    for column, row in product(range(4, 8), range(4)):
        wide = min(new[row], new[column])
        low = min(old[row], old[column]) if choice == 2 else wide
        second = low < wide and coder.bit(c["second_class"])
        floor, radix = (low, wide - low) if second else (0, low)
        if bounds[-1] * radix >= 1 << 32:
            words, bounds = [*words, []], [*bounds, 1]
        words[-1].append((floor, radix))
        bounds[-1] *= radix
    for word, bound in zip(words, bounds):
        high = coder.uniform((bound >> 16) + 1)
        count = max(bound & 0xFFFF, 1) if high == bound >> 16 else 1 << 16
        number, first = (high << 16) + coder.uniform(count), len(digits)
        for floor, radix in reversed(word):
            number, digit = divmod(number, radix)
            digits.insert(first, floor + digit)
    return digits


def hilbert(i):
    x = y = 0
    for s in 1, 2, 4, 8:
        right = i >> 1 & 1
        down, i = (i ^ right) & 1, i >> 2
        if not down:
            x, y = (s - 1 - y, s - 1 - x) if right else (y, x)
        x, y = x + s * right, y + s * down
    return x, y


def lossless_residual(coder, c, r, x, y, x2):
    west, north, steady = r[x - 1, y], r[x, y - 1], (7, 9)
    around = west, west, north, north, r[x - 1, y - 1], r[x2, y - 1], r[x - 2, y], r[x, y - 2]
    degree = min(((sum(map(abs, around)) + 2) ** 3).bit_length() - 4, 19)
    trend = 5 * clamp(west, 2) + clamp(north, 2) + 12
    if not coder.bit(c["nonzero"], degree, trend, shifts=steady):
        return 0
    sign = -1 if coder.bit(c["sign"], degree // 4, trend, shifts=steady) else 1
    lean = sign * (west + north)
    size = 1 + coder.unary(c["magnitude"][degree, (lean >= 0) + (lean > 0) + (lean > 2)], 4, steady)
    return wrap(sign * (size + coder.unsigned(c["rest"], degree) if size == 5 else size), 16)


def lossless_plane(coder, c, live, n):
    r, v = defaultdict(int), np.zeros(np.multiply(live.shape, n), int).T
    last = empty = 0

    def beside(x, y, d=1):
        return v[x - d, y] if x else v[x, y - d] if y else 0

    for top, left in (n * np.argwhere(live)).tolist():
        places = [(left + x, top + y) for y, x in product(range(n), repeat=2)]
        last = coder.unary(c["predictor"][last], 7)
        mean = wrap(coder.signed(c["mean"]), 16) if last == 0 else 0
        if left or top:
            before = v[left - n :, top:] if left else v[:, top - n :]
            mean += rounded(before[:n, :n].sum(), n * n)
        if not (empty := coder.bit(c["empty"], empty)):
            for x, y in places:
                x2 = min(x + 1, len(v) - 1 if y == top else left + n - 1)
                r[x, y] = lossless_residual(coder, c["residuals"][min(last, 3)], r, x, y, x2)
        if last == 4:
            places = [(left + x, top + y) for x, y in map(hilbert, range(n * n))]
        for i, (x, y) in enumerate(places):
            over, anchor = v[x, y - 1] if y else beside(x, y), v[x & -4 * n, y & -4 * n]
            guesses = [mean, beside(x, y), over, over if (x + y) % 2 else beside(x, y)]
            if i == 0:
                guesses += [beside(x, y), 0, anchor, beside(x, y, n)]
            else:
                guesses += [v[places[i - 1]], *[v[left, top]] * 3]
            v[x, y] = wrap(guesses[last] + r[x, y], 16)
    return v.T

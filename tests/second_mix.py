"""The second decoder's blocks and levels for a stream with MIX, as docs/format.md gives them."""

from typing import NamedTuple

import numpy as np
from reference import (
    BACKGROUND,
    FRACTAL,
    MEAN,
    MOTION,
    MOVING,
    WITH_MEAN,
    ZERO,
    index_of,
    place_of,
)
from second_quads import GROUP, LEVEL, QUAD, QuadLevels, band_of, degree, level_band
from second_syntax import Tree, clamp, is_lit, pick, read_array, unfold


class Recall(NamedTuple):
    vector: tuple
    kind: int
    size: int
    reaches: tuple


def depth_of(block):
    return 6 - block.size.bit_length()


def kind_of(block):
    if block.mode == FRACTAL or is_lit(block):
        return 7
    if block.mode == MOTION:
        return 1 + bool(block.right or block.down)
    return 3 if block.mode == BACKGROUND else block.mode


def busy(block):
    return block.size < 32 if block.mode == ZERO else 2 + depth_of(block)


def length(value):
    return min(int(np.abs(value).sum()).bit_length(), 7)


def apart(one, other):
    return length(np.subtract(one, other))


class MixedTree(Tree):
    def __init__(self, coder, contexts, still, recall, q):
        super().__init__(coder, contexts, still, None)
        self.recall, self.q, self.c = recall, q, contexts["blocks"]

    def nearest(self, row, column):
        return max(0, min(row, self.height // 16 - 1)), max(0, min(column, self.width // 16 - 1))

    def recalled(self, row, column):
        x, y, word = self.recall[self.nearest(row, column)].tolist()
        reaches = min(word >> 8 & 7, 4), word >> 11 & 1, word >> 12 & 1
        return Recall((x, y), word & 7, word >> 3 & 3, reaches)

    def past(self, x, y):
        cell = self.nearest(y // 16, x // 16)
        return self.recalled(*cell).vector if self.still[cell] <= 1 else (0, 0)

    def read_blocks(self, step, has_mean):
        self.of_blocks, self.step, self.has_mean = True, step, has_mean
        change = self.q - self.coder.estimates[self.c["last_step"]][0]
        self.beat = sum(change > least for least in (-3, -1, 0, 2))
        self.walk(self.read_square)
        self.coder.estimates[self.c["last_step"]] = [self.q]
        for row, column in np.ndindex(self.still.shape):
            if (block := self.at(16 * column + 8, 16 * row + 8)).mode != ZERO:
                kept = self.recall[row, column, 2] & 0xFF00
                word = kept + kind_of(block) + 8 * (1 + depth_of(block))
                self.recall[row, column] = *self.vector_of(block), word

    def read_square(self, leaf, depth, _near):
        x, y, size = leaf[:3]
        row, column, last = y // 16, x // 16, (size - 1) // 16
        self.left = self.at(x - 1, min(y + size, self.height) - 1)
        self.above = self.at(min(x + size, self.width) - 1, y - 1)
        self.own, self.depth = self.recalled(row, column), depth
        corners = [self.still_at(row + i, column + j) for i in (0, last) for j in (0, last)]
        self.calm = sum(min(corners) > frames for frames in (0, 1, 3, 14, 62))
        if size > 8:
            if self.ask_shape(0, leaf, corners):
                return leaf
            if self.ask_shape(1, leaf, corners):
                return None
        if not self.ask_mode(0):
            mode = MOTION
        elif self.has_mean and self.ask_mode(1):
            mode = WITH_MEAN + self.ask_mode(2)
        elif self.has_mean and self.ask_mode(3):
            mode = MEAN
        elif self.ask_mode(4):
            return self.read_map(self.c["maps"], leaf, depth, self.step, (0, 0, 0))
        else:
            mode = BACKGROUND
        leaf = leaf._replace(mode=mode)
        if mode < MEAN and self.ask_mode(5):
            leaf = self.read_lighting(self.c["lighting"], leaf, (self.left, self.above))
        if mode not in MOVING or leaf.gain == -64:
            return leaf
        right, down = self.read_motion(leaf)
        return leaf._replace(right=right, down=down)

    def still_at(self, row, column):
        return int(self.still[self.nearest(row, column)])

    def ask_shape(self, question, leaf, corners):
        def age(frames):
            return (frames > 0) + (frames > 7)

        (x, y, size), still = leaf[:3], self.still_at
        row, column, cells = y // 16, x // 16, size // 16
        ahead = 3 * age(still(row, column + cells)) + age(still(row + cells, column))
        behind = 2 * (still(row, column - 1) > 0) + (still(row - 1, column) > 0)
        live = [self.at(*at).mode != ZERO for at in ((x - 1, y), (x, y - 1), (x - 1, y - 1))]
        return self.coder.ask(
            256,
            self.c["shape"][question, self.depth],
            beside=(busy(self.left), busy(self.above)),
            calm=(self.calm, sum(frames < 2 for frames in corners)),
            around=(ahead, behind),
            recall=(self.calm < 2, self.own.kind, self.own.reaches[0]),
            beat=self.beat,
            place=(column % 2 + 2 * (row % 2), *live),
            spread=(apart(self.vector_of(self.left), self.vector_of(self.above)), self.own.size),
        )

    def ask_mode(self, question):
        return self.coder.ask(
            256,
            self.c["mode"][question],
            beside=(kind_of(self.left), kind_of(self.above)),
            recall=(self.calm < 2, self.own.kind),
            calm=(self.calm, self.depth),
            beat=self.beat,
        )

    def read_motion(self, leaf):
        def votes(vector):
            return sum((vector == other) << i for i, other in enumerate(voters))

        ask, c, depth, listed = self.coder.ask, self.c, self.depth, self.candidates(*leaf[:3])
        voters = self.vector_of(self.left), self.vector_of(self.above), self.past(*leaf[:2])
        n, i, start, toward = len(listed), 0, (0, 0), (0, 0)
        if ask(
            256,
            c["unmoved"],
            beside=(depth, kind_of(self.left), kind_of(self.above)),
            moving=tuple(any(v) and min(length(v) // 2 + 1, 3) for v in voters),
            candidates=(n, length(listed[:1])),
            recall=(self.calm, length(self.own.vector)),
            average=(leaf.mode != MOTION, self.beat),
        ):
            return 0, 0
        while i < n - 1 and ask(
            190,
            c["candidate"][i],
            count=(n - 2, depth),
            votes=tuple(map(votes, listed[i : i + 2])),
            apart=tuple(apart(v, voters[2]) for v in listed[i : i + 2]),
        ):
            i += 1
        if n:
            start = listed[i]
            toward = np.subtract(listed[i == 0], start).tolist() if n > 1 else (0, 0)
            if ask(
                190,
                c["exact"],
                place=(depth, i, n - 1),
                votes=(depth, votes(start)),
                beside=(busy(self.left), busy(self.above)),
                length=(length(start), length(toward)),
            ):
                return start
        x = self.read_part(0, start[0], toward[0], n)
        y = self.read_part(1 + min(length(x), 4), start[1], toward[1], n)
        return clamp(start[0] + x, 2047), clamp(start[1] + y, 2047)

    def read_part(self, axis, start, toward, n):
        def ask(place):
            indices = {"own": length(start), "toward": (length(toward), n > 1)}
            return self.coder.ask(190, self.c["length"][place], axis=(axis, self.depth), **indices)

        def against(other):
            return (other > 0) + 2 * (other < 0), (abs(other) > size) + (abs(other) >= size)

        bits = int(axis == 1)
        while bits < 12 and ask(min(bits, 7)):
            bits += 1
        if not bits:
            return 0
        size = 1 if bits == 1 else 2 + ask(8 + (bits > 2))
        if bits > 2:
            size = (size << bits - 2) + self.coder.uniform(1 << bits - 2)
        c = self.c["direction"][min(bits, 4) - 1]
        return -size if self.coder.ask(190, c, own=against(start), toward=against(toward)) else size


class MixedLevels(QuadLevels):
    def __init__(self, coder, contexts, tree, live):
        self.tree, self.kinds = tree, {}
        super().__init__(coder, contexts, tree, live)

    @staticmethod
    def reach(cell, p):
        return cell["reach", p].bit_length()

    @staticmethod
    def loudness(cell, p):
        return sum(cell[QUAD, p, q] for q in range(4))

    def read_cell(self, cell, block, of_blocks):
        (row, column), own, tree, reach = cell, self.own, self.tree, self.reach
        self.kind = self.kinds[cell] = of_blocks and 3 * kind_of(block) - 2 + depth_of(block)
        self.recall = tree.recalled(row, column)
        ahead = tree.recalled(row, column + 1), tree.recalled(row + 1, column)
        self.ahead, own["live"] = max(each.reaches[0] for each in ahead), 1
        for p in range(3):
            if p:
                loudness = 4 * self.loudness(own, 0) + 8 * self.loudness(own, 1) * (p > 1)
            else:
                loudness = 3 * sum(self.loudness(each, 0) for each in self.near)
            if not self.coder.ask(
                190,
                self.c["plane"][p],
                kind=(self.kind, self.guess(p) != 0),
                beside=tuple(each["live"] + reach(each, p) for each in self.near),
                before=reach(own, 0) + 5 * (reach(own, 1) > 0),
                loudness=degree(loudness),
                recall=(self.recall.reaches[p], self.ahead),
            ):
                continue
            if not reach(own, 0) + reach(own, 1):
                contexts = pick(self.c["fineness"], kind_of(block) == 1, self.last_fineness)
                self.fineness[cell] = self.last_fineness = self.coder.unary(contexts, 5)
            self.read_plane(p, None)
        planes = reach(own, 0) + 8 * (reach(own, 1) > 0) + 16 * (reach(own, 2) > 0)
        tree.recall[row, column, 2] = (tree.recall[row, column, 2] & 255) + 256 * planes

    def goes_on(self, p, side, count):
        own, reach = self.own, self.reach
        earlier = reach(own, 0), (p > 1) * (1 + reach(own, 1))
        return self.coder.ask(
            190,
            pick(self.c["finer"], p > 0, side.bit_length() - 2),
            beside=tuple(reach(each, p) for each in self.near),
            count=(min(count, 5), degree(4 * self.loudness(own, p))),
            kind=self.kind,
            recall=earlier if p else (self.recall.reaches[0], self.ahead),
        )

    def has_group(self, p, g, count, rest):
        def grade(size):
            return min((size + 2) // 3, 3)

        side, orientation, _, _ = place_of(g)
        sibling = self.own[GROUP, p, g - side * side] if orientation > 1 else 0
        return self.coder.ask(
            190,
            self.c["group"][band_of(p, 16 * g)],
            degree=degree(self.expected(GROUP, p, g)),
            count=(min(count, 3), rest % 4),
            beside=tuple(map(grade, self.beside(GROUP, p, g))),
            parent=(min(self.own[QUAD, p, g], 5), grade(sibling)),
        )

    def read_group(self, p, g):
        if g < (3 if p else 12):
            return super().read_group(p, g)
        for i, digit in enumerate(read_array(self.coder, self.c["polyadic"], self.old)):
            self.own["level", p, 16 * g + index_of(4, 0, i // 4, i % 4)] = unfold(digit)
            self.own[GROUP, p, g] += min(abs(unfold(digit)), 15)
        return None

    def is_large(self, p, i, near):
        sizes = tuple(min(size, 3) for size in self.beside(LEVEL, p, i))
        contexts = pick(self.c["above_one"], p > 0, level_band(i))
        return self.coder.ask(128, contexts, degree=near, beside=sizes)

    def is_negative(self, p, i):
        earlier = [self.own["sign", other, i] * (other < p) for other in (0, 1)]
        return self.coder.ask(
            128,
            pick(self.c["sign"], p > 0, level_band(i)),
            pick(self.c["echo"], p, *earlier),
            beside=self.beside("sign", p, i),
            beyond=self.beside("sign", p, i, 2) if i > 3 else (0, 0),
        )

    def restored(self):
        """For each cell, 1 if its luma is restored, plus 2 if its chroma is."""
        flags = np.zeros((2, *np.add(self.live.shape, 1)), int)  # Index -1 finds a spare line.
        coded, tree = np.zeros_like(flags), self.tree
        for row, column in self:
            own = self.known[row, column]
            coded[:, row, column] = own["reach", 0] > 0, own["reach", 1] + own["reach", 2] > 0
            around = (row, column - 1), (row - 1, column), (row, column + 1), (row + 1, column)
            moved = any(tree.vector_of(tree.at(16 * column, 16 * row)))
            is_rim = moved and not all(self.live[tree.nearest(*cell)] for cell in around)
            for chroma, has_levels in enumerate(coded[:, row, column]):
                if has_levels or (chroma and is_rim):
                    states = [flags[chroma][cell] + coded[chroma][cell] for cell in around[:2]]
                    grade = has_levels * (1 + (self.fineness[row, column] > 0))
                    flags[chroma, row, column] = self.coder.ask(
                        190,
                        self.c["restored"][chroma, grade],
                        beside=(*states, flags[0, row, column]),
                        kind=self.kinds[row, column],
                        reach=self.reach(own, 0),
                    )
        return (flags[0] + 2 * flags[1])[:-1, :-1]

"""The reconstruction kernels in plain NumPy: slow, short, and the definition they must match."""

from functools import cache
from typing import NamedTuple

import numpy as np

WHITE, GREY = 4080, 2048
ZERO, MOTION, BACKGROUND, FRACTAL, MEAN, WITH_MEAN, WITH_BASE = range(7)
MOVING = MOTION, WITH_MEAN, WITH_BASE
NO_TERMS = (0,) * 6


class Block(NamedTuple):
    x: int
    y: int
    size: int
    mode: int = ZERO
    right: int = 0
    down: int = 0
    symmetry: int = 0
    gain: int = 0
    luma_contrast: int = 0
    chroma_contrast: int = 0
    offset_y: int = 0
    offset_u: int = 0
    offset_v: int = 0


def split(picture):
    """Y, U and V of a picture as the kernels hold it."""
    luma, chroma = np.split(picture.astype(np.int64), [len(picture) * 2 // 3])
    return [luma, chroma[:, 0::2], chroma[:, 1::2]]


def join(y, u, v):
    return np.vstack([y, np.dstack([u, v]).reshape(len(u), -1)]).astype(np.int16)


def cells_of(picture, live):
    planes = split(picture)
    cells = [
        join(*(p[r * n : (r + 1) * n, c * n : (c + 1) * n] for p, n in zip(planes, (16, 8, 8))))
        for r, c in np.argwhere(live)
    ]
    return np.array(cells, np.int16).reshape(-1, 384)


def scale(values, q15):
    return (values * q15 + (1 << 14)) >> 15


# The wavelet

LIFTS, LOW_GAIN, HIGH_GAIN = (-6497, -217, 3616, 1817), 4709, 3563


def times(values, factor):
    return (values * factor + 2048) >> 12


def saturated(values):
    return values.clip(-32768, 32767)


def with_earlier(high):
    return np.concatenate([high[:1], high[:-1]]) + high


def with_later(low):
    return low + np.concatenate([low[1:], low[-1:]])


def unlift(low, high):
    """One scale along the first axis, mirrored at both ends."""
    low = saturated(low + scale(saturated(with_earlier(high)), -14533))
    high = saturated(high + scale(saturated(with_later(low)), -28931))
    low = saturated(low + scale(saturated(with_earlier(high)), 1736))
    both = saturated(with_later(low))
    return low, saturated(saturated(high + both) + scale(both, 19207))


def unlift_wide(low, high):
    """The same for a stream without QUADS."""
    low, high = times(low, HIGH_GAIN), times(high, LOW_GAIN)
    for predict, update in (LIFTS[2:], LIFTS[:2]):
        low = low - times(with_earlier(high), update)
        high = high - times(with_later(low), predict)
    return low, high


def synthesise_down(cells, live, side, lifting):
    """`cells` is (rows, columns, y, x). Each unbroken run of live cells is filtered alone."""
    for column in range(live.shape[1]):
        edges = np.flatnonzero(np.diff(live[:, column], prepend=False, append=False))
        for first, end in edges.reshape(-1, 2):
            run = cells[first:end, column, :side, :side]
            low, high = (half.reshape(-1, side) for half in np.split(run, 2, axis=1))
            run[:] = np.stack(lifting(low, high), axis=1).reshape(run.shape)


def synthesise(coefficients, live, wide=False):
    """The residual of Y, U and V."""
    planes, lifting = [], unlift_wide if wide else unlift
    for part, full in zip(np.split(coefficients, [256, 320], axis=1), (16, 8, 8)):
        cells = np.zeros((*live.shape, full, full), np.int64)
        cells[live] = part.reshape(-1, full, full)
        for side in (side for side in (2, 4, 8, 16) if side <= full):
            synthesise_down(cells, live, side, lifting)
            synthesise_down(cells.transpose(1, 0, 3, 2), live.T, side, lifting)
            if side < full and not wide:
                low = cells[:, :, :side, :side]
                low[:] = saturated(low + scale(low, 16819))
        planes.append(cells.transpose(0, 2, 1, 3).reshape(live.shape[0] * full, -1))
    return planes


def step_of(index):
    index = min(max(index, 0), 175)
    return round(256 * 2 ** (index % 16 / 16)) << index // 16 >> 5


@cache
def place_of(index):
    """The side and orientation of a level's band, and its x and y there, for levels in Z order."""
    side = 1 << max(index.bit_length() - 1, 0) // 2
    orientation, rest = divmod(index, side * side)
    x, y = (sum((rest >> 2 * bit + odd & 1) << bit for bit in range(3)) for odd in (0, 1))
    return side, orientation, x, y


def index_of(side, orientation, x, y):
    spread = sum((x >> bit & 1 | (y >> bit & 1) << 1) << 2 * bit for bit in range(3))
    return orientation * side * side + spread


def dequantise(levels, steps, fineness):
    """One cell: from levels in Z order, to bands laid out with LL top left."""
    out = []
    for part, index in zip(np.split(levels.astype(np.int64), [256, 320]), (*steps, steps[1])):
        full = 16 if len(part) == 256 else 8
        side, orientation, x, y = np.array([place_of(i) for i in range(len(part))]).T
        gains = np.array([24795, 32768, 32768, 43305])[orientation]
        unit = step_of(index - 8 * fineness) * gains * 2 * side // full
        square = np.empty((full, full), np.int16)
        square[y + orientation // 2 * side, x + orientation % 2 * side] = scale(part, unit)
        out.append(square.ravel())
    return np.concatenate(out)


def dequantise_wide(levels, steps, fineness):
    """One cell: from bands laid end to end, to bands laid out with LL top left."""
    out = []
    for part, index in zip(np.split(levels.astype(np.int64), [256, 320]), (*steps, steps[1])):
        square = part[:1].reshape(1, 1)
        while (area := square.size) < part.size:
            hl, lh, hh = part[area : 4 * area].reshape(3, *square.shape)
            square = np.block([[square, hl], [lh, hh]])
        out.append(square.ravel() * step_of(index - 8 * fineness))
    return np.concatenate(out)


# Fractal maps


def render_map(planes, block, channel, margin=0):
    shift = int(channel > 0)
    plane, side, margin = planes[channel], block.size >> shift, margin >> shift
    shrunk = (plane[::2, ::2] + plane[1::2, ::2] + plane[::2, 1::2] + plane[1::2, 1::2] + 2) >> 2
    shrunk = np.vstack([shrunk, np.zeros_like(shrunk[:1])])  # The zero region.
    span = np.arange(-margin, side + margin)
    domain = shrunk.take((block.down >> shift) + span, 0, mode="clip")
    domain = domain.take((block.right >> shift) + span, 1, mode="clip")
    domain = domain[:: -1 if block.symmetry & 2 else 1, :: -1 if block.symmetry & 1 else 1]
    domain = domain.T if block.symmetry & 4 else domain
    mean = (domain[margin : margin + side, margin : margin + side].sum() + side**2 // 2) // side**2
    contrast = block.chroma_contrast if channel else block.luma_contrast
    return ((contrast * (domain - mean) + 8) >> 4) + block[10 + channel]


def paste(plane, square, x, y):
    """Write the part of a square that falls inside a plane."""
    square = square[max(0, -y) :, max(0, -x) :]
    window = plane[max(0, y) :, max(0, x) :][: square.shape[0], : square.shape[1]]
    window[:] = square[: window.shape[0], : window.shape[1]]


def apply_maps(blocks, domains, onto=0):
    planes, out = split(domains), split(np.zeros_like(domains))
    for block in blocks:
        for channel, shift in enumerate((0, 1, 1)):
            square = render_map(planes, block, channel)
            paste(out[channel], square, block.x >> shift, block.y >> shift)
    return (join(*out) + onto).clip(0, WHITE)


def soften(picture, rounds):
    planes = split(picture)
    for channel, taps in enumerate((32, 16, 16)):
        for lead in (taps // 2, taps // 2 - 1)[:rounds]:
            for axis in (1, 0):
                plane, places = planes[channel], np.arange(planes[channel].shape[axis])
                total = sum(plane.take(places - lead + i, axis, mode="clip") for i in range(taps))
                planes[channel] = (total + taps // 2) // taps
    return join(*planes)


# Motion and overlap

LUMA_TAPS = [(-1, 4, -10, 58, 17, -5, 1, 0), (-1, 4, -11, 40, 40, -11, 4, -1)]
LUMA_TAPS += [LUMA_TAPS[0][::-1]]
CHROMA_TAPS = [(-2, 58, 10, -2), (-4, 54, 16, -2), (-6, 46, 28, -4), (-4, 36, 36, -4)]
CHROMA_TAPS += [taps[::-1] for taps in CHROMA_TAPS[2::-1]]
WARP_TAPS = [(-1, 2, -6, 127, 8, -4, 2, 0), (-1, 4, -12, 124, 18, -7, 3, -1)]
WARP_TAPS += [(-2, 6, -16, 119, 28, -11, 5, -1), (-2, 7, -19, 114, 38, -14, 6, -2)]
WARP_TAPS += [(-2, 8, -22, 107, 49, -17, 7, -2), (-3, 9, -23, 99, 59, -19, 8, -2)]
WARP_TAPS += [(-3, 9, -23, 90, 70, -21, 9, -3), (-2, 9, -23, 80, 80, -23, 9, -2)]
WARP_TAPS += [taps[::-1] for taps in WARP_TAPS[6::-1]]
RAMPS = (3, 9, 17, 27, 37, 47, 55, 61), (6, 22, 42, 58)


def shift_plane(plane, right, down, filters):
    for axis, amount in (1, right), (0, down):
        whole, phase = divmod(amount, len(filters) + 1)
        places = np.arange(plane.shape[axis]) + whole
        if phase:
            taps = enumerate(filters[phase - 1], 1 - len(filters[0]) // 2)
            unit = (1 << 15) // sum(filters[0])
            plane = sum(scale(plane.take(places + i, axis, mode="clip"), t * unit) for i, t in taps)
        else:
            plane = plane.take(places, axis, mode="clip")
    return plane


def predict_plane(previous, base, warped, block, channel):
    """What one block's predictor gives for a whole plane. `warped` has the base and the mean."""
    plane, memory = previous[channel], warped[block.mode in (MEAN, WITH_MEAN)][channel]
    if block.mode in (BACKGROUND, MEAN):
        plane = memory
    if block.mode == FRACTAL:
        shift, added = int(channel > 0), np.zeros_like(plane)
        square = render_map(base, block, channel, margin=4)
        paste(added, square, (block.x - 4) >> shift, (block.y - 4) >> shift)
        return plane + added
    if block.mode in MOVING:
        plane = shift_plane(plane, block.right, block.down, CHROMA_TAPS if channel else LUMA_TAPS)
    if block.mode in (WITH_MEAN, WITH_BASE):
        plane = (plane + memory + 1) >> 1
    if channel == 0:
        plane = plane + scale(2 * (plane - GREY), 256 * block.gain) + block.offset_y
    return plane


def cell_windows(ramp):
    """At each sample across a cell, the weights of its two units and of one on either side."""
    window, unit = [*ramp, *ramp[::-1]], len(ramp)
    line = np.pad(window, 3 * unit)
    return np.array([line[9 * unit // 2 - i * unit :][: 2 * unit] for i in range(4)]).T


def shares_of(units, row, column, deblocked):
    """For each predictor, which of the 4x4 units that touch a cell use it."""
    shares = {}
    for y, x in np.ndindex(4, 4):
        own = units[2 * row + (y > 1), 2 * column + (x > 1)]
        block = units[tuple(np.clip((2 * row + y - 1, 2 * column + x - 1), 0, max(units)))]
        if block.mode == ZERO:
            spreads = own.mode not in (ZERO, FRACTAL) if deblocked else own.mode == BACKGROUND
            block = own if spreads else block._replace(mode=MOTION)
        key = block if block.mode == FRACTAL else block._replace(x=0, y=0, size=0)
        shares.setdefault(key, np.zeros((4, 4), np.int64))[y, x] = 1
    return shares


def predict(previous, base, blocks, mean=None, warp=NO_TERMS, deblocked=False):
    """Blocks that predict alike pool their windows, and each such share is rounded once."""
    warped = [warp_planes(memory, warp) for memory in (base, mean) if memory is not None]
    previous, base, totals = split(previous), split(base), split(np.zeros_like(previous))
    rows, columns = (side // 16 for side in previous[0].shape)
    units = {
        (y, x): block
        for block in blocks
        for y in range(block.y // 8, min((block.y + block.size) // 8, 2 * rows))
        for x in range(block.x // 8, min((block.x + block.size) // 8, 2 * columns))
    }
    plane_of = cache(lambda *key: predict_plane(previous, base, warped, *key).clip(0, WHITE))
    for row, column in np.ndindex(rows, columns):
        for block, users in shares_of(units, row, column, deblocked).items():
            for channel, n in enumerate((16, 8, 8)):
                cell = np.s_[n * row : n * row + n, n * column : n * column + n]
                windows = cell_windows(RAMPS[channel > 0])
                weights = windows @ users @ windows.T
                totals[channel][cell] += scale(8 * plane_of(block, channel)[cell], 4 * weights)
    return join(*(np.minimum((total + 2) >> 2, WHITE) for total in totals))


# The frame's map


def warp_at(warp, width, height, x, y):
    """In 16ths of a pixel, for the cell whose corner is (x, y)."""
    side, vector = max(width, height), []
    for shift, across, down in warp[:3], warp[3:]:
        slope = across * (2 * x + 16 - width) + down * (2 * y + 16 - height)
        vector.append(shift + (abs(slope) + side // 2) // side * (-1 if slope < 0 else 1))
    return vector


def warp_planes(picture, warp, sign=1):
    planes, out = split(picture), split(picture)
    height, width = planes[0].shape
    for row, column in np.ndindex(height // 16, width // 16):
        vector = [sign * v for v in warp_at(warp, width, height, 16 * column, 16 * row)]
        for channel, n in enumerate((16, 8, 8)):
            amounts = [(v + 2) >> 2 for v in vector] if channel else vector
            shifted = shift_plane(planes[channel], *amounts, CHROMA_TAPS if channel else WARP_TAPS)
            cell = np.s_[n * row : n * row + n, n * column : n * column + n]
            out[channel][cell] = shifted[cell]
    return out


def relight(picture, light):
    (y, *chroma), (offset, gain, bend, saturation, *tints) = split(picture), light
    square = scale(4 * (y - GREY), 4 * (y - GREY))
    y = y + scale(y - GREY, 64 * gain) + scale(square, 64 * bend) + 4 * offset
    chroma = [p + scale(p - GREY, 64 * saturation) + 4 * tint for p, tint in zip(chroma, tints)]
    return join(y, *chroma).clip(0, WHITE)


def learn(picture, warp, memory, weight):
    seen = join(*warp_planes(picture, warp, -1)).clip(0, WHITE).astype(np.int64)
    return memory + scale(2 * (seen - memory), 1024 * weight)


# Deblocking


def deblock_down(plane, before, live, limit, ramp, flatness):
    """The edges between each row of cells and the next, in place."""
    n = len(plane) // len(live)
    for row, column in np.argwhere(live[1:] != live[:-1]):
        columns, edge = np.s_[n * column : n * column + n], n * (row + 1)
        own, other = edge + np.arange(len(ramp)), edge - 1 - np.arange(len(ramp))
        own, other = (own, other) if live[row + 1, column] else (other, own)
        a, z, old = plane[own, columns], plane[other, columns], before[own, columns]
        jump = (3 * (a[0] - z[0]) - (a[1] - z[1])) >> 1
        made = (a[0] - old[0] + a[1] - old[1]) >> 1
        rough = np.minimum(abs(a[1] - a[0]) + abs(z[1] - z[0]), WHITE)
        median = np.sort([jump, made, 0 * jump], 0)[1]
        step = np.where((flatness * rough < abs(jump)) & (abs(jump) < limit), jump, median)
        change = scale(step.clip(-limit, limit), 2048 * np.array(ramp)[:, None])
        plane[own, columns] = (a - change).clip(0, WHITE)
        plane[other, columns] = (z + change).clip(0, WHITE)


def deblock(picture, before, live, steps, flatness):
    planes = split(picture)
    for channel, (plane, old) in enumerate(zip(planes, split(before))):
        limit = min(3 * step_of(steps[channel > 0]) // 8, WHITE)
        ramp = (7, 4, 1) if channel else (7, 5, 3, 1)
        deblock_down(plane.T, old.T, live.T, limit, ramp, flatness)
        deblock_down(plane, old, live, limit, ramp, flatness)
    return join(*planes)


# The loop filter

FILTER_TAPS = [(-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (1, -1), (-1, 1), (1, 1)]
FILTER_TAPS += [(-2, 0), (2, 0), (0, -2), (0, 2)]


def filter_inputs(luma, steps):
    """For each pixel: its dynamic range, its class, and its twelve clipped differences."""
    padded, limit = np.pad(luma, 2, mode="edge"), np.minimum(steps, WHITE)
    near = np.array(
        [padded[2 + y :, 2 + x :][: len(luma), : luma.shape[1]] for x, y in FILTER_TAPS]
    )
    low, high = np.minimum(near[:4].min(0), luma), np.maximum(near[:4].max(0), luma)
    middle = (low + high) >> 1
    classes = sum(((near[i] > middle) != (luma > middle)) << i for i in range(4))
    ranges = (high - low > limit // 2).astype(int) + (high - low > 2 * limit)
    return ranges, classes, (near - luma).clip(-(limit // 2), limit // 2)


def loop_filter(luma, steps, kinds, weights):
    ranges, classes, differences = filter_inputs(luma, steps)
    total = sum(scale(differences[i], 256 * weights[kinds, i, ranges, classes]) for i in range(12))
    return (luma + ((total + 1) >> 1)).clip(0, WHITE)


def restoration_inputs(plane, earlier, rows, columns, steps):
    """For some samples of one of Y, U and V: the filters' eight inputs, and the gates' ten."""
    per_sample, (height, width) = 48 * 8192 // np.clip(steps, 16, 4080).astype(int), plane.shape

    def at(source, x, y):
        samples = source[np.clip(rows + y, 0, height - 1), np.clip(columns + x, 0, width - 1)]
        return scale(4 * samples.astype(int), per_sample)

    def pair(x, y):
        return np.array([at(plane, x, y), at(plane, -x, -y)]) - at(plane, 0, 0)

    pairs = [pair(*offset) for offset in ((1, 0), (0, 1), (1, 1), (1, -1), (2, 0), (0, 2))]
    far = np.array([pair(3, 0).sum(0), pair(0, 3).sum(0)])
    change = 2 * (at(earlier, 0, 0) - at(plane, 0, 0))
    sums = [*(each.sum(0) for each in pairs), (far >> 1).sum(0), change]
    sizes = [*(abs(each).sum(0) for each in pairs), (abs(far) >> 1).sum(0), abs(change)]
    sizes += [abs(sums[0]), abs(sums[1])]
    return np.stack(sums, -1).clip(-128, 127), np.stack(sizes, -1).clip(0, 255)


def restore(picture, earlier, steps, fineness, chosen, networks):
    """`networks` has the bytes of twelve units for each cell."""

    def wrapped(values):
        return values.astype(np.int16).astype(int)

    planes = split(picture)
    for p, (plane, before) in enumerate(zip(split(picture), split(earlier))):
        side, chroma = 8 if p else 16, int(p > 0)
        for row, column in np.argwhere(chosen >> chroma & 1):
            step = np.clip(step_of(steps[chroma] - 8 * int(fineness[row, column])), 16, WHITE)
            rows, columns = np.mgrid[:side, :side] + side * np.array([[[row]], [[column]]])
            sums, sizes = restoration_inputs(plane, before, rows, columns, step)
            total = 0
            for unit in networks[row, column][8:] if p else networks[row, column][:8]:
                gate = int(unit[18:].view("<i2")[0])
                for i in range(0, 10, 2):
                    gate = saturated(gate + sizes[..., i : i + 2] @ unit[8 + i : 10 + i])
                total += scale(wrapped(sums @ unit[:8]), 32 * gate.clip(0, 1023))
            change = scale(wrapped(total), step * 256 // 48)
            planes[p][rows, columns] = (plane[rows, columns] + change).clip(0, WHITE)
    return join(*planes)


def per_pixel(cells):
    return np.kron(cells, np.ones((16, 16), cells.dtype))


# Random input for the kernels


def random_picture(rng, rows, columns):
    return rng.integers(0, WHITE + 1, (rows * 24, columns * 16), np.int16)


def random_squares(rng, rows, columns, smallest):
    """The (x, y, size) of a random quadtree's leaves, in coding order."""

    def leaves(x, y, size):
        if x >= 16 * columns or y >= 16 * rows:
            return []
        if size == smallest or rng.random() < 0.4:
            return [(x, y, size)]
        half = size // 2
        return [s for j in (0, half) for i in (0, half) for s in leaves(x + i, y + j, half)]

    roots = [(x, y) for y in range(0, 16 * rows, 32) for x in range(0, 16 * columns, 32)]
    return [square for x, y in roots for square in leaves(x, y, 32)]


def random_map(rng, square, rows, columns, brightness):
    right, down = (2 * int(rng.integers(0, 4 * n + 2)) for n in (columns, rows))
    contrasts, offsets = rng.integers(-15, 16, 2).tolist(), rng.integers(*brightness, 3).tolist()
    return Block(*square, FRACTAL, right, down, int(rng.integers(8)), 0, *contrasts, *offsets)


def partition_of(kernels, blocks, rows, columns, smallest):
    partition = kernels.Partition(columns, rows, smallest)
    for block in blocks:
        partition.place(block)
    return partition

"""Every bound kernel, called as the codec calls it but for an argument or two."""

from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import cache
from operator import attrgetter
from unittest.mock import patch

import numpy as np
from fuzz.mutation import EDGES, mutate
from scenes import passing_frames

from codec import Encoder, colour
from codec.analysis.motion.detector import MotionDetector
from codec.bitstream.header import VERSION_1_TOOLS, VERSION_2_TOOLS
from codec.methods import adrc
from codec.methods.polyadic import Polyadic
from codec.native import kernels
from codec.open_decoder import OpenDecoder
from codec.open_encoder import OpenEncoder

FUNCTIONS = [name for name in dir(kernels) if type(getattr(kernels, name)).__name__ == "nb_func"]
DTYPES = [np.bool_, np.uint8, np.int8, np.int16, ">i2", np.int32, np.float32, np.float64, object]
FLOATS = [0.0, -1.0, 1e-30, 1e30, -1e30, float("inf"), float("nan")]
REFUSALS = (TypeError, ValueError, OverflowError)


def exercise():
    frames = list(passing_frames(70, 40, 3))
    frames += [replace(frames[-1], y=frames[-1].y // 8 * 7)]
    for preset, quality in [("default", 60), ("default", 100), ("fast", 60), ("paper", 60)]:
        encoder, decoder = Encoder(quality, preset), OpenDecoder()
        for frame in frames:
            decoder.decode(encoder.encode(frame))
    focused = Encoder(focus=True)
    for index, frame in enumerate(passing_frames(70, 40, 12)):
        focused.encode(replace(frame, timestamp=index / 4))
    for tools in VERSION_1_TOOLS, VERSION_2_TOOLS:
        older, decoder = OpenEncoder(60), OpenDecoder()
        older.allow(tools)
        for frame in frames:
            decoder.decode(older.encode(frame))
    adrc.classify(frames[0].y, adrc.Threshold.MEAN)
    adrc.double(frames[0].y, adrc.shipped_weights())
    colour.from_array(colour.to_array(frames[0], "rgb"), "rgb")
    values = frames[0].u.astype(np.int32) - 100
    Polyadic().unpack(Polyadic().pack(values).data, values.shape)
    kernels.read_by_context(kernels.write_by_context(values), values)
    MotionDetector().detect(frames[0])
    kernels.has_avx2()
    kernels.even_contexts()


@cache
def real_calls():
    """By each function's name, the arguments of the calls that `exercise` makes."""
    calls = {name: [] for name in FUNCTIONS}

    def spy(name, function):
        def call(*arguments, **named):
            calls[name].append([fresh(None, each) for each in (*arguments, *named.values())])
            return function(*arguments, **named)

        return call

    class Residual(kernels.Residual):
        def __init__(self, *parts):
            super().__init__(*parts)
            self.parts = parts

    with ExitStack() as stack:
        stack.enter_context(patch.object(kernels, "Residual", Residual))
        for name in FUNCTIONS:
            stack.enter_context(patch.object(kernels, name, spy(name, getattr(kernels, name))))
        exercise()
    picture = calls["soften"][0][0]
    counts = np.zeros((3, 5), np.uint8)
    summary = [partition_like(calls["predict"][0][5]), counts, counts, counts > 0]
    return calls | {
        "Region": [[counts == 0]],
        "Partition": [[5, 3, 8]],
        "Partition.summarise": [[*summary, np.zeros((3, 5, 2), np.int16)]],
        "Residual": [list(calls["quantise"][0][0].parts)],
        "DomainIndex": [[picture, 4, 32]],
        "Reader": [[b"payload"]],
    }


def partition_like(partition):
    """A copy. All that `exercise` makes are of 5 x 3 cells."""
    blocks = partition.blocks().tolist()
    try:  # Only by trying does one learn its smallest size.
        partition.place([0, 0, 4, *[0] * 10])
        partition.place(blocks[0])
        copy = kernels.Partition(5, 3, 4)
    except ValueError:
        copy = kernels.Partition(5, 3, 8)
    for block in blocks:
        copy.place(block)
    return copy


def fresh(random, value):
    """A copy that a kernel may change, so that each seed stands alone."""
    match value:
        case np.ndarray():
            return value.copy()
        case kernels.Partition():
            return partition_like(value)
        case kernels.Residual():
            return type(value)(*(fresh(random, part) for part in value.parts))
        case kernels.Writer():
            return kernels.Writer()
        case kernels.Reader() if random:
            return kernels.Reader(random.randbytes(random.choice((0, 50, 5000))))
    return value


def wild_int(random):
    edge = random.choice(EDGES) * random.choice((1, -1))
    return random.choice((edge, random.randint(-2, 40)))


def wild_values(random, array):
    noise = np.frombuffer(random.randbytes(array.nbytes), array.dtype).reshape(array.shape)
    if array.dtype.kind in "iu" and random.random() < 0.5:
        limits = np.iinfo(array.dtype)
        ends = random.choices((limits.min, limits.max, 0), k=2)
        return np.where(noise & 1, *ends).astype(array.dtype)
    return noise.copy()


def wild_array(random, array):
    axis = random.randrange(array.ndim)
    match random.randrange(16):
        case 0:
            return np.repeat(array, 2, -1)[..., ::2]
        case 1:
            return random.choice((array.T, np.flip(array), np.asfortranarray(array)))
        case 2:
            return np.broadcast_to(random.choice((array, array.dtype.type(1))), array.shape)
        case 3:
            return array.take(range(random.randint(0, array.shape[axis])), axis)
        case 4:
            return np.repeat(array, 2, axis)
        case 5:
            return array.astype(random.choice(DTYPES))
        case 6:
            return random.choice((array.ravel(), array[None], array[:0], array.sum()))
        case 7:
            askew = np.frombuffer(bytearray(1) + array.tobytes(), array.dtype, offset=1)
            return askew.reshape(array.shape)
    return wild_values(random, array)


def wild_partition(random, partition):
    if random.random() < 0.2:
        return kernels.Partition(
            random.choice((1, 5)), random.choice((3, 4)), random.choice((4, 8))
        )
    for _ in range(random.choice((1, 5, 40))):
        size = random.choice((4, 8, 16, 32))
        place = [random.randrange(0, 80, size), random.randrange(0, 48, size), size]
        fields = [random.choice((0, wild_int(random))) for _ in range(9)]
        try:
            partition.place([*place, random.randrange(7), *fields])
        except REFUSALS:
            continue
    return partition


def wild_argument(random, value, others):
    if random.random() < 0.1:
        return random.choice([None, *others, *(v for v in others if type(v) is type(value))])
    match value:
        case np.ndarray():
            return wild_array(random, value)
        case bool():
            return not value
        case int():
            return wild_int(random)
        case float():
            return random.choice(FLOATS)
        case bytes():
            return mutate(random, value)
        case tuple() | list():
            return [wild_argument(random, each, []) for each in value]
        case kernels.Partition():
            return wild_partition(random, value)
        case kernels.Residual():
            blocks, region, levels, fineness, steps = value.parts
            arrays = wild_values(random, levels), wild_values(random, fineness)
            with suppress(*REFUSALS):
                wild = (
                    wild_partition(random, blocks),
                    region,
                    *arrays,
                    wild_argument(random, steps, []),
                )
                return type(value)(*wild)
        case kernels.Region():
            live = np.array(random.choices((False, True), k=15))
            return kernels.Region(live.reshape(random.choice(((3, 5), (3, 5), (5, 3)))))
        case kernels.DomainIndex():
            rows, columns = random.randint(1, 9), random.randint(1, 9)
            picture = wild_values(random, np.zeros((24 * rows, 16 * columns), np.int16))
            return kernels.DomainIndex(picture, random.choice((4, 16, 32)), random.choice((4, 32)))
    return value


def kernel_calls(random):
    name = random.choice(sorted(real_calls()))
    real = [fresh(random, each) for each in random.choice(real_calls()[name])]
    arguments = real.copy()
    for place in random.sample(range(len(real)), min(len(real), random.choice((1, 1, 2, 3)))):
        arguments[place] = wild_argument(random, real[place], real)
    try:
        attrgetter(name)(kernels)(*arguments)
    except REFUSALS:
        return False
    return True

"""A decoder that follows docs/format.md and uses no code of `codec`, to show that the pages are
enough. It reads the layout of the contexts from them, and takes only sound streams."""

import hashlib
import io
import re
import zlib
from copy import copy
from itertools import islice
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import reference
import zstandard
from second_mix import MixedLevels, MixedTree
from second_quads import QuadLevels
from second_syntax import RangeDecoder, Tree, WaveletLevels, lossless_plane, unfold, wrap
from second_tiles import read_tiles

ROOT = Path(__file__).parents[1]
WEIGHTS = np.fromfile(ROOT / "codec/tables/loop_filter.bin", np.int8).astype(int)
NETWORKS = np.fromfile(ROOT / "codec/tables/restoration.bin", np.int8).reshape(3, 12, 20)
BASE, UNCHANGED, FAR, KEEPS, RETIMED, AGREED = 1, 2, 4, 8, 16, 32
WAVELET, LOSSLESS, MOTION, INTAKE, FILTER, DEBLOCK, MEAN, MAP, QUADS = (1 << i for i in range(9))
MIX, RESTORE, INTRA = 512, 1024, 2048


def context_numbers(page):
    """Each context's place in the table, under its name."""
    layout = re.search(r"```text\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)[1]
    structs = [[]]
    for token in re.findall(r"[{}]|[\w\[\]]+", layout):
        if token == "{":
            structs.append([])
        elif token == "}":
            members = structs.pop()
            name, _, shape = structs[-1].pop()
            structs[-1].append((name, members, shape))
        else:
            name, *shape = re.findall(r"\w+", token)
            structs[-1].append((name, np.int64, tuple(map(int, shape))))
    (numbers,) = np.arange(np.dtype(structs[0]).itemsize // 8, dtype=np.int64).view(structs[0])
    return numbers


MIXED, CONTEXTS = context_numbers("format.md"), context_numbers("format-older.md")
COMMON, OF_VERSION_1 = "ranges blocks mean frame_map", "ranges delta blocks residual"


def numbers_of(groups):
    return np.frombuffer(b"".join(CONTEXTS[name].tobytes() for name in groups.split()), np.int64)


def fresh_contexts(tools):
    """Each is a list of one or two estimates."""
    if tools & MIX:
        blocks, tiles = MIXED["blocks"], MIXED["tiles"]
        paired = [MIXED["ranges"], MIXED["frame_map"], blocks["lighting"], blocks["maps"]]
        paired += [MIXED["levels"]["polyadic"], tiles["polyadic"], tiles["levels"]["rest"]]
        pairs = set(np.frombuffer(b"".join(each.tobytes() for each in paired), np.int64).tolist())
        words = iter(np.fromfile(ROOT / "codec/tables/contexts3.bin", "<u2").tolist())
        contexts = [list(islice(words, 1 + (i in pairs))) for i in range(MIXED.nbytes // 8)]
        assert contexts[-1] and not list(words)
        return contexts
    name, groups = ("contexts2", f"{COMMON} quads") if tools & QUADS else ("contexts", OF_VERSION_1)
    chances = np.full(CONTEXTS.nbytes // 8, 1 << 15)
    chances[numbers_of(groups)] = np.fromfile(ROOT / f"codec/tables/{name}.bin", "<u2")
    first_quad = numbers_of("quads")[0]
    return [[chance] * (1 + (i < first_quad)) for i, chance in enumerate(chances.tolist())]


class Fields(io.BytesIO):
    def fixed(self, count):
        return int.from_bytes(self.read(count), "little")

    def uv(self):
        byte = self.fixed(1)
        return byte if byte < 128 else byte - 128 + (self.uv() << 7)

    def sv(self):
        return unfold(self.uv())


def first_state(fields):
    """Reads a stream header."""
    start = fields.tell()
    version, tools, width, height = (fields.uv() for _ in range(4))
    chroma_offset, has = fields.sv(), fields.uv()
    for _ in range(2 * (has & 6).bit_count()):
        fields.uv()
    fields.read(3 if has & 8 else 0)
    for _ in range(bool(has & 16) + 2 * bool(has & 32)):
        fields.uv()
    fields.read(fields.uv() if has & 64 else 0)
    checksum = zlib.crc32(fields.getvalue()[start : fields.tell()])
    assert (version, fields.fixed(4)) == (1 + (tools >= DEBLOCK) + (tools >= MIX), checksum)
    rows, columns = -(-height // 16), -(-width // 16)
    state = SimpleNamespace(tools=tools, chroma_offset=chroma_offset, full_range=has & 1)
    state.shapes = plane_shapes(width, height)
    state.time = state.interval = 0
    state.version, state.warp = version, reference.NO_TERMS
    state.contexts = fresh_contexts(tools)
    state.still, state.motion = np.zeros((rows, columns), int), np.zeros((rows, columns, 2), int)
    state.recall = np.zeros((rows, columns, 3), int)
    state.picture = np.zeros((24 * rows, 16 * columns), np.int16)
    return state


def plane_shapes(width, height):
    return [(height, width), *[((height + 1) // 2, (width + 1) // 2)] * 2]


def per_sample(cells):
    return np.vstack([np.kron(cells, np.ones((side, 16), bool)) for side in (16, 8)])


def resample(plane, b):
    a = len(plane)
    i, j = np.arange(b)[:, None], np.arange(-a - 1, 2 * a + 1)
    weights = np.maximum(0, 2 * max(a, b) - abs((2 * i + 1) * a - (2 * j + 1) * b))
    total = weights.sum(1, keepdims=True)
    return (weights @ plane.take(j, 0, mode="clip") + total // 2) // total


def start_from_agreed(state, stored, wanted):
    fields = Fields(stored)
    width, height, full_range = fields.uv(), fields.uv(), fields.uv()
    head, samples = stored[: fields.tell()], zstandard.decompress(fields.read())
    assert hashlib.sha256(head + samples).digest()[:16] == wanted
    fields, planes = Fields(samples), []
    for p, shape in enumerate(plane_shapes(width, height)):
        plane = np.frombuffer(fields.read(shape[0] * shape[1]), np.uint8).reshape(shape)
        rows, columns = state.shapes[p]
        plane = resample(resample(plane, rows).T, columns).T
        ranges = [(128, 224), (128, 255)] if p else [(16, 219), (0, 255)]
        (o1, s1), (o2, s2) = ranges[full_range], ranges[state.full_range]
        plane = (((plane - o1) * s2 + s1 // 2) // s1 + o2).clip(0, 255)
        side = 8 if p else 16
        planes.append(np.pad(16 * plane, [(0, -rows % side), (0, -columns % side)], "edge"))
    state.picture = state.base = state.mean = reference.join(*planes)
    state.digest = zlib.crc32(wanted)


def read_snapshot(snapshot):
    fields = Fields(snapshot)
    state, start = first_state(fields), fields.tell()
    number, state.digest = fields.uv(), fields.uv()
    state.time, state.interval = fields.sv(), fields.sv()
    if state.tools & MAP:
        state.warp = [fields.sv() for _ in range(6)]
    repeated, body = snapshot[start : fields.tell()], Fields(zstandard.decompress(fields.read()))
    assert body.read(len(repeated)) == repeated

    def array(kind, like):
        data = body.read(like.size * np.dtype(kind).itemsize)
        return np.frombuffer(data, kind).astype(int).reshape(like.shape)

    def samples():
        steps = unfold(array("u1", state.picture) + 256 * array("u1", state.picture))
        return steps.reshape(len(steps), -1, 2).cumsum(1).reshape(steps.shape)

    groups = f"{COMMON} {'quads' if state.tools & QUADS else 'delta residual'}"
    numbers = numbers_of(groups if state.version > 1 else OF_VERSION_1)
    for i in range(len(state.contexts)) if state.tools & MIX else numbers:
        state.contexts[i] = [(fresh + body.fixed(2)) % 65536 for fresh in state.contexts[i]]
    if state.tools & MIX:
        state.recall = array("<i2", state.recall)
    state.still, state.motion = array("u1", state.still), array("<i2", state.motion)
    state.picture = samples()
    state.base = state.picture + samples()
    state.mean = state.picture + (samples() if state.tools & MEAN else 0)
    return {number: state}


def read_frame_map(coder, state):
    """Changes the state's light and warp, and returns the drift."""
    contexts, last = (MIXED if state.tools & MIX else CONTEXTS)["frame_map"], state.warp
    light = coder.terms(contexts["light"], reference.NO_TERMS, 511)
    state.warp = coder.terms(contexts["warp"], last, 2047)
    pictures = state.picture, state.base, state.mean
    state.picture, state.base, state.mean = (reference.relight(p, light) for p in pictures)
    return np.subtract(state.warp, last).tolist()


def predict(coder, state, q, is_base):
    if state.tools & MIX:
        tree = MixedTree(coder, MIXED, state.still, state.recall, q)
    else:
        tree = Tree(coder, CONTEXTS, state.still, state.motion)
    if is_base:
        corrected, picture = bool(state.tools & (WAVELET | LOSSLESS)), state.picture
        index = q + (48 if state.tools & INTRA else 32 * corrected)
        index -= index % 16 * (state.version > 1)
        tree.read_ranges(reference.step_of(index), difference=False)
        for _ in range(3 if corrected else 8):
            picture = reference.apply_maps(tree.leaves, picture)
        return tree, reference.soften(
            picture, 1 if state.tools & INTRA else 2
        ) if corrected else picture
    if state.tools & MAP:
        tree.drift = read_frame_map(coder, state)
    if state.tools & MOTION:
        tree.read_blocks(reference.step_of(q), state.tools & MEAN)
        more = state.mean, state.warp, state.tools & DEBLOCK
        return tree, reference.predict(state.picture, state.base, tree.leaves, *more)
    tree.read_ranges(reference.step_of(q), difference=True)
    return tree, reference.apply_maps(tree.leaves, state.base, state.picture)


def add_wavelet_residual(coder, state, q, tree, live, picture):
    steps = q, q + state.chroma_offset
    if state.tools & QUADS:
        if state.tools & MIX:
            cells = MixedLevels(coder, MIXED["levels"], tree, live)
        else:
            cells = QuadLevels(coder, CONTEXTS["quads"], tree, live)
        bands = [reference.dequantise(cells.flat(at), steps, cells.fineness[at]) for at in cells]
        residual = reference.synthesise(np.reshape(bands, (-1, 384)), live)
    else:
        cells = WaveletLevels(coder, CONTEXTS["residual"], tree, live)
        bands = [
            reference.dequantise_wide(cells.flat(at), steps, cells.fineness[at]) for at in cells
        ]
        with patch.object(reference, "times", lambda v, f: wrap(v * f + 2048, 32) >> 12):
            residual = reference.synthesise(np.reshape(bands, (-1, 384)), live, wide=True)
    planes = [wrap(p + r, 32).clip(0, 4080) for p, r in zip(reference.split(picture), residual)]
    if state.tools & FILTER:
        steps = np.vectorize(reference.step_of)(q - 8 * cells.fineness)
        flags, steps, grades = map(reference.per_pixel, (cells.filter_flags(), steps, cells.grades))
        filtered = reference.loop_filter(planes[0], steps, grades, WEIGHTS.reshape(3, 12, 3, 16))
        planes[0] = np.where(flags, filtered, planes[0])
    new = np.where(per_sample(live), reference.join(*planes), picture)
    if not state.tools & RESTORE:
        return new
    if not tree.of_blocks:
        return restore_base(new, picture, steps, cells.fineness)
    networks = NETWORKS[(cells.fineness > 0).astype(int)]
    return reference.restore(new, picture, steps, cells.fineness, cells.restored(), networks)


def restore_base(picture, earlier, steps, fineness):
    everywhere = np.full(fineness.shape, 3)
    networks = NETWORKS[np.full(fineness.shape, 2)]
    return reference.restore(picture, earlier, steps, fineness, everywhere, networks)


def add_tiles(coder, state, q, fractal):
    steps = q, q + state.chroma_offset
    rough, picture = read_tiles(coder, MIXED["tiles"], fractal, steps)
    if state.tools & RESTORE:
        return restore_base(picture, rough, steps, np.zeros_like(state.still))
    return picture


def decode_payload(payload, state, q, is_base):
    """Changes the state's picture, and returns the live cells and their vectors."""
    state.contexts, state.recall = list(state.contexts), state.recall.copy()
    coder = RangeDecoder(payload, state.contexts)
    tree, picture = predict(coder, state, q, is_base)
    live, motion = np.zeros(state.still.shape, bool), np.zeros_like(state.motion)
    for row, column in np.ndindex(live.shape):
        block = tree.at(16 * column + 8, 16 * row + 8)
        live[row, column] = block.mode != reference.ZERO or block.size < 16
        motion[row, column] = tree.vector_of(block)
    picture = np.where(per_sample(live), picture, state.picture)
    if is_base and state.tools & INTRA:
        picture = add_tiles(coder, state, q, picture)
    elif state.tools & WAVELET:
        picture = add_wavelet_residual(coder, state, q, tree, live, picture)
    elif state.tools & LOSSLESS:
        planes = reference.split(picture)
        for p, side in enumerate((16, 8, 8)):
            values = lossless_plane(coder, CONTEXTS["delta"][min(p, 1)], live, side)
            planes[p] = wrap(16 * (((planes[p] + 8) >> 4) + values), 16).clip(0, 4080)
        picture = np.where(per_sample(live), reference.join(*planes), state.picture)
    before, state.picture, digest = state.picture, picture, 0
    if state.tools & DEBLOCK:
        steps, flatness = (q, q + state.chroma_offset), 2 if state.tools & MIX else 4
        state.picture = reference.deblock(picture, before, live, steps, flatness)
    for cell in reference.cells_of(picture, live):
        digest = digest * 2654435761 + int(cell @ (np.arange(1, 385) ** 2 * 40503 & 0x7FFF | 1))
        digest %= 1 << 32
    state.digest = digest if is_base else zlib.crc32(digest.to_bytes(4, "little"), state.digest)
    return live, motion


def learnt(state, memory, weight, cells):
    if not cells.any():
        return memory
    new = reference.learn(state.picture, state.warp, memory, weight)
    return np.where(per_sample(cells), new, memory)


def decode_packet(packet, states, agreed):
    fields = Fields(packet[:-3])
    flags, number = fields.fixed(1), fields.fixed(2)
    parent = (number - (fields.uv() if flags & FAR else 1)) % 65536
    if flags & KEEPS:
        fields.uv()  # Every state is kept.
    time = fields.sv() if flags & RETIMED else 0
    q = None if flags & UNCHANGED else fields.fixed(1)
    state = first_state(fields) if flags & BASE else copy(states[parent])
    if flags & AGREED:
        start_from_agreed(state, agreed, fields.read(16))
    is_base = flags & (BASE | AGREED) == BASE
    live, motion = np.zeros(state.still.shape, bool), np.zeros_like(state.motion)
    if q is not None:
        live, motion = decode_payload(fields.read(), state, q, is_base)
    state.still, state.motion = np.where(live, 0, np.minimum(state.still + 1, 255)), motion
    if is_base:
        state.base = state.mean = state.picture
    elif state.tools & MEAN:
        state.mean = learnt(state, state.mean, 3, live)
    if state.tools & INTAKE:
        memories = state.base, state.mean
        state.base, state.mean = (learnt(state, each, 16, state.still == 15) for each in memories)
    state.time += state.interval + time
    state.interval = 0 if flags & BASE else state.interval + time
    assert zlib.crc32(packet[:-3], state.digest).to_bytes(4, "little")[:3] == packet[-3:]
    states[number] = state
    planes = zip(reference.split(state.picture), state.shapes)
    return state.time, [((p[:h, :w] + 8) >> 4).astype(np.uint8) for p, (h, w) in planes]


def decode_recording(data):
    """The time and the planes of each frame of a recording of one run."""
    fields, states, agreed = Fields(data[29:]), {}, None
    while tag := fields.uv():
        payload, _checksum = fields.read(tag >> 3), fields.read(4)
        if tag & 7 == 2:
            yield decode_packet(payload, states, agreed)
        elif tag & 7 == 3:
            states = read_snapshot(payload)
        elif tag & 7 == 4:
            agreed = payload

"""A state written out exactly."""

import numpy as np
import zstandard

from codec.bitstream.contexts import fresh_contexts, stored_order
from codec.bitstream.fields import Cursor, pack_signed, pack_unsigned
from codec.bitstream.header import MICROSECONDS, StreamHeader, Tool
from codec.bitstream.packet import NUMBERS
from codec.bitstream.picture import CELL_SAMPLES, WHITE, Picture, copy_picture
from codec.bitstream.state import MAX_WARP, NO_TERMS, State
from codec.errors import CodecError
from codec.frame import MAX_SECONDS

_ZSTD_LEVEL = 3
_LAG = 2  # A sample is stored less the one this far back, which in a chroma row is of its channel.


def write_snapshot(state: State) -> bytes:
    fields = pack_unsigned(state.number, state.digest)
    fields += pack_signed(state.time) + pack_signed(state.interval)
    tools = state.stream.tools
    if Tool.MAP in tools:
        fields += b"".join(map(pack_signed, state.warp))
    head = state.stream.pack() + fields
    learnt = state.contexts - fresh_contexts(tools, state.stream.cells)
    parts = (
        fields,  # Again, where zstd's checksum covers them.
        learnt[stored_order(tools)].astype("<u2").tobytes(),
        state.still.tobytes(),
        state.motion.astype("<i2").tobytes(),
        _pack_samples(state.picture),
        _pack_samples(state.base - state.picture),
        b"" if state.mean is None else _pack_samples(state.mean - state.picture),
    )
    return head + zstandard.ZstdCompressor(_ZSTD_LEVEL, write_checksum=True).compress(
        b"".join(parts)
    )


def read_snapshot_head(snapshot: bytes) -> tuple[StreamHeader, int, int, int]:
    """The stream, and the state's number, time and interval. Nothing is decompressed."""
    stream = StreamHeader.read(cursor := Cursor(snapshot))
    number, _, time, interval = _read_fields(cursor)
    return stream, number, time, interval


def _read_fields(cursor: Cursor) -> tuple[int, int, int, int]:
    return cursor.unsigned(), cursor.unsigned(), cursor.signed(), cursor.signed()


def read_snapshot(snapshot: bytes) -> State:
    cursor = Cursor(snapshot)
    stream = StreamHeader.read(cursor)
    start = cursor.position
    number, digest, time, interval = _read_fields(cursor)
    warp = tuple(cursor.signed() for _ in NO_TERMS) if Tool.MAP in stream.tools else NO_TERMS
    fields = cursor.since(start)
    rows, columns = stream.cells
    contexts, order = fresh_contexts(stream.tools, stream.cells), stored_order(stream.tools)
    cells, context_bytes = rows * columns, contexts[order].nbytes
    count, picture_bytes = 2 + (Tool.MEAN in stream.tools), 2 * cells * CELL_SAMPLES
    size = len(fields) + context_bytes + 5 * cells + count * picture_bytes
    body = Cursor(decompress(cursor.rest(), size, "the snapshot"))
    in_range = number < NUMBERS and digest < 1 << 32 and abs(time / MICROSECONDS) < MAX_SECONDS
    if body.take(len(fields)) != fields or not in_range or max(map(abs, warp)) > MAX_WARP:
        raise CodecError("the snapshot is damaged")
    contexts[order] += np.frombuffer(body.take(context_bytes), "<u2")
    still = np.frombuffer(body.take(cells), np.uint8).reshape(rows, columns)
    motion = np.frombuffer(body.take(4 * cells), "<i2").astype(np.int16).reshape(rows, columns, 2)
    picture = _read_samples(body.take(picture_bytes), rows)
    base, *mean = (picture + _read_samples(body.take(picture_bytes), rows) for _ in range(1, count))
    if any(each.min() < 0 or each.max() > WHITE for each in (picture, base, *mean)):
        raise CodecError("the snapshot holds samples that no picture can have")
    picture, base, *mean = map(copy_picture, (picture, base, *mean))
    state = State(
        stream, number, time, interval, digest, picture, base, contexts, still, motion, still == 0
    )
    return state._replace(mean=mean[0] if mean else None, warp=warp)


def decompress(data: bytes, size: int, what: str) -> bytes:
    """One zstd frame that must hold `size` bytes."""
    try:
        # zstandard trusts the size that a frame states, whatever limit it is given.
        if zstandard.frame_content_size(data) == size:
            return zstandard.ZstdDecompressor().decompress(data, allow_extra_data=False)
    except zstandard.ZstdError:
        pass
    raise CodecError(f"{what} is damaged")


def _pack_samples(picture: Picture) -> bytes:
    """Differences along rows, zigzagged, with all low bytes ahead of all high bytes."""
    steps = picture.copy()
    steps[:, _LAG:] -= picture[:, :-_LAG]
    folded = (steps << 1 ^ steps >> 15).view(np.uint16)
    return folded.astype(np.uint8).tobytes() + (folded >> 8).astype(np.uint8).tobytes()


def _read_samples(data: bytes, cell_rows: int) -> Picture:
    low, high = np.frombuffer(data, np.uint8).reshape(2, -1).astype(np.uint16)
    folded = low | high << 8
    steps = (folded >> 1).view(np.int16) ^ -(folded & 1).view(np.int16)
    lines = cell_rows * 24
    return np.cumsum(steps.reshape(lines, -1, _LAG), axis=1, dtype=np.int16).reshape(lines, -1)

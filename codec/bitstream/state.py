"""What both ends hold after a packet, and their way back to earlier states."""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from codec.bitstream.contexts import fresh_contexts
from codec.bitstream.header import MICROSECONDS, StreamHeader, Tool
from codec.bitstream.picture import Cells, Picture, copy_picture, to_frame
from codec.errors import MissingStateError
from codec.frame import Frame
from codec.native import kernels

MAX_HISTORY_STATES = 512
MAX_HISTORY_BYTES = 96 << 20


Terms: TypeAlias = tuple[int, ...]
"""The six numbers of a light, or of a warp."""
NO_TERMS: Terms = (0,) * 6
MAX_WARP = 2047


class State(NamedTuple):
    """Successive states share their three pictures, which change in place. The rest is frozen."""

    stream: StreamHeader
    number: int
    time: int  # Microseconds.
    interval: int  # Microseconds since the frame before.
    digest: int  # Of every cell that has changed since the base, and of the base.
    picture: Picture
    base: Picture
    contexts: NDArray[np.uint16]
    still: NDArray[np.uint8]  # For each cell, the frames since it was live, up to 255.
    motion: NDArray[np.int16]  # For each cell, its vector in the last frame.
    changed: NDArray[np.bool_]  # For each cell, whether the last frame may have changed it.
    mean: Picture | None = None
    warp: Terms = NO_TERMS

    @property
    def timestamp(self) -> float:
        return self.time / MICROSECONDS

    @property
    def pictures(self) -> list[Picture]:
        return [each for each in (self.picture, self.base, self.mean) if each is not None]

    def frame(self) -> Frame:
        return to_frame(self.picture, self.stream, self.timestamp)

    def copy(self) -> "State":
        """With pictures that later packets do not change."""
        picture, base, *mean = map(copy_picture, self.pictures)
        return self._replace(picture=picture, base=base, mean=mean[0] if mean else None)


def first_state(stream: StreamHeader, picture: Picture, digest: int) -> State:
    """The state in which a picture has just become the base, with nothing learnt yet."""
    still, motion = np.zeros(stream.cells, np.uint8), np.zeros((*stream.cells, 2), np.int16)
    contexts, base = fresh_contexts(stream.tools, stream.cells), copy_picture(picture)
    mean = copy_picture(picture) if Tool.MEAN in stream.tools else None
    return State(stream, 0, 0, 0, digest, picture, base, contexts, still, motion, still == 0, mean)


class Patch(NamedTuple):
    """The other version of some cells of a picture. Swapping it in again undoes the swap."""

    picture: Picture
    region: kernels.Region
    cells: Cells

    def swap(self) -> None:
        kernels.swap_cells(self.picture, self.region, self.cells)


class Advance(NamedTuple):
    """A new state, and the patches that were swapped in to make it."""

    state: State
    patches: Sequence[Patch] = ()

    def undo(self) -> None:
        for patch in reversed(self.patches):
            patch.swap()

    def redo(self) -> None:
        for patch in self.patches:
            patch.swap()


class _Link(NamedTuple):
    before: State
    advance: Advance
    size: int  # Bytes kept alive.


class History:
    """The newest state, and the line of states that led to it, kept as the cells that changed."""

    def __init__(self, state: State | None = None) -> None:
        self.state = state
        self._links: deque[_Link] = deque()
        self._size = 0

    @property
    def oldest(self) -> State | None:
        return self._links[0].before if self._links else self.state

    @property
    def full(self) -> bool:
        return len(self._links) >= MAX_HISTORY_STATES or self._size >= MAX_HISTORY_BYTES

    def holds(self, number: int) -> bool:
        if self.state is None:
            return False
        return self.state.number == number or any(k.before.number == number for k in self._links)

    def add(self, advance: Advance, oldest: int) -> None:
        """Move on to a new state, and keep those since `oldest`."""
        before = self.state
        if before is None or oldest == advance.state.number:
            self.state, self._size = advance.state, 0
            self._links.clear()
            return
        self.forget_before(oldest)
        self.state = advance.state
        while self.full:  # Only an encoder that ignores the limit leads here.
            self._size -= self._links.popleft().size
        size = before.contexts.nbytes + before.still.nbytes + before.motion.nbytes
        size += sum(patch.cells.nbytes + 4 * before.still.size for patch in advance.patches)
        if before.picture is not advance.state.picture:
            size += (2 if before.mean is None else 3) * before.picture.nbytes
        self._links.append(_Link(before, advance, size))
        self._size += size

    def forget_before(self, number: int) -> None:
        if self.holds(number):
            while self._links and self._links[0].before.number != number:
                self._size -= self._links.popleft().size

    def rewind(self, number: int) -> list[_Link]:
        """Go back to a state, and return what was abandoned, newest first."""
        if not self.holds(number):
            raise MissingStateError(f"the state after packet {number} is not held")
        abandoned = []
        while self.state is not None and self.state.number != number:
            abandoned.append(link := self._links.pop())
            link.advance.undo()
            self.state = link.before
            self._size -= link.size
        return abandoned

    def resume(self, abandoned: list[_Link]) -> None:
        """Undo a rewind."""
        for link in reversed(abandoned):
            link.advance.redo()
            self.state = link.advance.state
            self._links.append(link)
            self._size += link.size

    @contextmanager
    def visiting(self, number: int) -> Iterator[State]:
        abandoned = self.rewind(number)
        try:
            assert self.state is not None
            yield self.state
        finally:
            self.resume(abandoned)

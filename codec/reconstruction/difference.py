"""A difference frame: blocks predicted from the previous picture and the base, and a residual."""

import operator
import zlib

import numpy as np
from numpy.typing import NDArray

from codec.bitstream.header import Tool
from codec.bitstream.packet import PacketHeader
from codec.bitstream.picture import CELL_SAMPLES, Picture, Workspace, picture_like
from codec.bitstream.state import NO_TERMS, Advance, Patch, State, Terms
from codec.native import kernels
from codec.reconstruction import fractal
from codec.reconstruction.residual import Coder
from codec.reconstruction.stages import Coding

SMALLEST_BLOCK = 8
# A cell that has been zero for this long is copied into the base. block_search.cpp foresees that.
INTAKE_FRAMES = 15
MEAN_WEIGHT = 3  # The 16ths of the way by which the mean follows a live cell.


class DifferenceCoding(Coding):
    """With Tool.MOTION a frame has every block mode, overlapped. Without, it is the published
    method's: zero ranges, and fractal maps from the base added to the previous picture.

    The parent state is not touched before `finish`, so an attempt can be thrown away.
    """

    def __init__(self, parent: State, step: int, work: Workspace) -> None:
        super().__init__(parent.stream, step, parent.contexts.copy(), work)
        self.parent, self.picture = parent, parent.picture
        self.light, self.warp = NO_TERMS, parent.warp
        """If there is a light, `parent` must have been `relit` by it before a `write`."""
        self._moves = Tool.MOTION in parent.stream.flags
        smallest = SMALLEST_BLOCK if self._moves else fractal.SMALLEST_RANGE
        self.blocks = kernels.Partition(work.size[1], work.size[0], smallest)
        self._live = np.empty(work.size, np.bool_)
        self._still = np.empty(work.size, np.uint8)
        self._motion = np.empty(parent.motion.shape, np.int16)
        self._is_coded = self._is_kept = False
        self._patches: list[Patch] = []

    @property
    def drift(self) -> Terms:
        """How the warp has changed since the frame before."""
        return tuple(map(operator.sub, self.warp, self.parent.warp))

    @property
    def past(self) -> tuple[NDArray[np.uint8], Terms, bool, int]:
        """What the syntax of blocks takes, beside the contexts."""
        return self.parent.still, self.drift, self.parent.mean is not None, self.step

    def digest(self) -> int:
        if not self._is_coded:
            return self.parent.digest
        cells = kernels.digest_cells(self.cells)
        return zlib.crc32(cells.to_bytes(4, "little"), self.parent.digest)

    def time(self, header: PacketHeader) -> int:
        return self.parent.time + self.parent.interval + header.time

    def finish(self, header: PacketHeader, digest: int) -> Advance:
        """Change the parent's pictures into the new state's."""
        parent, stream, changed = self.parent, self.stream, self._live
        self._is_kept = header.parent is not None and header.oldest != header.number
        if not self._is_coded:
            self.blocks.summarise(parent.still, self._still, self._live, self._motion)
        elif self.region.count:
            kernels.swap_cells(self.picture, self.region, self.cells, self.work.threads)
            if self._is_kept:
                self._patches.append(Patch(self.picture, self.region, self.cells.copy()))
            if Tool.DEBLOCK in stream.flags:
                changed = self._deblock()
            self._learn(parent.mean, MEAN_WEIGHT, self.region)
        if Tool.INTAKE in stream.flags and INTAKE_FRAMES in self._still.tobytes():
            region = kernels.Region(self._still == INTAKE_FRAMES)
            self._learn(parent.base, 16, region)
            self._learn(parent.mean, 16, region)
        state = State(
            stream,
            header.number,
            self.time(header),
            0 if header.parent is None else parent.interval + header.time,
            digest,
            parent.picture,
            parent.base,
            self.contexts,
            self._still,
            self._motion,
            np.ones_like(changed) if any(self.light) else changed,
            parent.mean,
            self.warp,
        )
        return Advance(state, self._patches)

    def _keep(self, picture: Picture, region: kernels.Region) -> None:
        """Save cells that are about to change, so that a later packet can go back."""
        cells = np.empty((region.count, CELL_SAMPLES), np.int16)
        kernels.read_cells(picture, region, cells)
        self._patches.append(Patch(picture, region, cells))

    def _deblock(self) -> NDArray[np.bool_]:
        """Returns the cells that may have changed."""
        kernels.mark_reached(self.region, reached := np.empty(self.work.size, np.bool_))
        if self._is_kept:
            self._keep(self.picture, kernels.Region(reached ^ self._live))
        flatness = 2 if Tool.MIX in self.stream.flags else 4
        kernels.deblock(self.picture, self.region, self.cells, self.steps, flatness)
        return reached

    def _learn(self, memory: Picture | None, weight: int, region: kernels.Region) -> None:
        if memory is None:
            return
        if self._is_kept:
            self._keep(memory, region)
        kernels.learn(self.picture, self.warp, memory, weight, region, self.work.threads)

    def _code_prediction(self, coder: Coder) -> None:
        if Tool.MAP in self.stream.flags:
            self._code_map(coder)
        parent, blocks, threads = self.parent, self.blocks, self.work.threads
        if Tool.MIX in self.stream.flags:
            kernels.code_blocks(coder, self.contexts, blocks, *self.past)
        elif self._moves:
            kernels.code_legacy_blocks(coder, self.contexts, blocks, parent.motion, *self.past)
        else:
            kernels.code_ranges(coder, self.contexts, blocks, self.step, True)
        blocks.summarise(parent.still, self._still, self._live, self._motion)
        self._open(self._live)
        self._is_coded = True
        if self._moves:
            references = parent.picture, parent.base, parent.mean, self.warp
            kernels.predict(
                *references,
                Tool.DEBLOCK in self.stream.flags,
                blocks,
                self.region,
                self.cells,
                threads,
            )
        else:
            picture = parent.picture.copy()
            kernels.apply_maps(blocks, parent.base, picture, True, threads)
            kernels.read_cells(picture, self.region, self.cells)

    def _code_map(self, coder: Coder) -> None:
        code = kernels.code_frame_map if Tool.MIX in self.stream.flags else kernels.code_legacy_map
        terms = code(coder, self.contexts, self.light, self.warp, self.parent.warp)
        self.light, self.warp = map(tuple, terms)
        if isinstance(coder, kernels.Reader):
            self.parent = relit(self.parent, self.light, self.work.threads)
            self.picture = self.parent.picture


def relit(state: State, light: Terms, threads: int) -> State:
    """With pictures of its own, unless the light changes nothing."""

    def lit(picture: Picture) -> Picture:
        kernels.relight(picture, light, copy := picture_like(picture), threads)
        return copy

    if not any(light):
        return state
    mean = None if state.mean is None else lit(state.mean)
    return state._replace(picture=lit(state.picture), base=lit(state.base), mean=mean)

"""A difference frame: blocks predicted from the previous picture and the base, and a residual."""

import zlib

import numpy as np
from numpy.typing import NDArray

from codec.bitstream.header import Tool
from codec.bitstream.packet import PacketHeader
from codec.bitstream.picture import CELL_SAMPLES, Cells, Picture, Workspace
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
        self._moves = Tool.MOTION in parent.stream.tools
        smallest = SMALLEST_BLOCK if self._moves else fractal.SMALLEST_RANGE
        self.blocks = kernels.Partition(work.size[1], work.size[0], smallest)
        self._live = np.empty(work.size, np.bool_)
        self._still = np.empty(work.size, np.uint8)
        self._motion = np.empty(parent.motion.shape, np.int16)
        self._is_coded = False
        self._patches: list[Patch] = []

    @property
    def drift(self) -> Terms:
        """How the warp has changed since the frame before."""
        return tuple(new - old for new, old in zip(self.warp, self.parent.warp, strict=True))

    def finish(self, header: PacketHeader) -> Advance:
        """Change the parent's pictures into the new state's."""
        parent, tools, changed = self.parent, self.stream.tools, self._live
        digest = parent.digest
        if self._is_coded:
            digest = zlib.crc32(kernels.digest_cells(self.cells).to_bytes(4, "little"), digest)
            self._swap_in(parent.picture, self.region, self.cells)
            changed = self._deblock() if Tool.DEBLOCK in tools else changed
            if parent.mean is not None and self.region.count:
                self._learn(parent.mean, MEAN_WEIGHT, self.region, self.work.levels)  # Free by now.
        else:
            self.blocks.summarise(parent.still, self._still, self._live, self._motion)
        if Tool.INTAKE in tools and (region := kernels.Region(self._still == INTAKE_FRAMES)).count:
            for memory in (each for each in (parent.base, parent.mean) if each is not None):
                self._learn(memory, 16, region, np.empty((region.count, CELL_SAMPLES), np.int16))
        interval = parent.interval + header.time
        state = parent._replace(
            number=header.number,
            time=parent.time + interval,
            interval=0 if header.parent is None else interval,
            digest=digest,
            contexts=self.contexts,
            still=self._still,
            motion=self._motion,
            changed=np.ones_like(changed) if any(self.light) else changed,
            warp=self.warp,
        )
        return Advance(state, self._patches)

    def _swap_in(self, picture: Picture, region: kernels.Region, cells: Cells) -> None:
        self._patches.append(Patch(picture, region, cells))
        self._patches[-1].swap()

    def _deblock(self) -> NDArray[np.bool_]:
        """Returns the cells that may have changed."""
        live, reached = self._live, self._live.copy()
        reached[1:] |= live[:-1]
        reached[:-1] |= live[1:]
        reached[:, 1:] |= live[:, :-1]
        reached[:, :-1] |= live[:, 1:]
        if (rim := kernels.Region(reached ^ live)).count:
            kernels.read_cells(self.picture, rim, cells := self.work.spare[: rim.count])
            self._patches.append(Patch(self.picture, rim, cells))
            kernels.deblock(self.picture, self.region, self.cells, self.steps)
        return reached

    def _learn(self, memory: Picture, weight: int, region: kernels.Region, room: Cells) -> None:
        cells = room[: region.count]
        kernels.learn(self.picture, self.warp, memory, weight, region, cells, self.work.threads)
        self._swap_in(memory, region, cells)

    def _code_prediction(self, coder: Coder) -> None:
        if Tool.MAP in self.stream.tools:
            self._code_map(coder)
        parent, blocks, threads = self.parent, self.blocks, self.work.threads
        if self._moves:
            past = parent.still, parent.motion, self.drift, parent.mean is not None
            kernels.code_blocks(coder, self.contexts, blocks, *past, self.step)
        else:
            kernels.code_ranges(coder, self.contexts, blocks, self.step, True)
        blocks.summarise(parent.still, self._still, self._live, self._motion)
        self._open(self._live)
        self._is_coded = True
        if self._moves:
            references = parent.picture, parent.base, parent.mean, self.warp
            kernels.predict(
                *references,
                Tool.DEBLOCK in self.stream.tools,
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
        terms = kernels.code_frame_map(
            coder, self.contexts, self.light, self.warp, self.parent.warp
        )
        self.light, self.warp = map(tuple, terms)
        if isinstance(coder, kernels.Reader):
            self.parent = relit(self.parent, self.light, self.work.threads)
            self.picture = self.parent.picture


def relit(state: State, light: Terms, threads: int) -> State:
    """With pictures of its own, unless the light changes nothing."""

    def lit(picture: Picture) -> Picture:
        kernels.relight(picture, light, copy := np.empty_like(picture), threads)
        return copy

    if not any(light):
        return state
    mean = None if state.mean is None else lit(state.mean)
    return state._replace(picture=lit(state.picture), base=lit(state.base), mean=mean)

"""A difference frame: blocks predicted from the previous picture and the base, and a residual."""

import zlib

import numpy as np

from codec.bitstream.header import Tool
from codec.bitstream.packet import PacketHeader
from codec.bitstream.picture import Workspace
from codec.bitstream.state import Advance, Patch, State
from codec.native import kernels
from codec.reconstruction import fractal
from codec.reconstruction.residual import Coder
from codec.reconstruction.stages import Coding

SMALLEST_BLOCK = 8
# A cell that has been zero for this long is copied into the base. block_search.cpp foresees that.
INTAKE_FRAMES = 15


class DifferenceCoding(Coding):
    """With Tool.MOTION a frame has all four block modes, overlapped. Without, it is the published
    method's: zero ranges, and fractal maps from the base added to the previous picture.

    The parent state is not touched before `finish`, so an attempt can be thrown away.
    """

    def __init__(self, parent: State, step: int, work: Workspace) -> None:
        super().__init__(parent.stream, step, parent.contexts.copy(), work)
        self.parent, self.picture = parent, parent.picture
        self._moves = Tool.MOTION in parent.stream.tools
        smallest = SMALLEST_BLOCK if self._moves else fractal.SMALLEST_RANGE
        self.blocks = kernels.Partition(work.size[1], work.size[0], smallest)
        self._live = np.empty(work.size, np.bool_)
        self._still = np.empty(work.size, np.uint8)
        self._motion = np.empty(parent.motion.shape, np.int16)
        self._changed = False

    def finish(self, header: PacketHeader) -> Advance:
        """Change the parent's pictures into the new state's."""
        parent, digest, patches = self.parent, self.parent.digest, []
        if self._changed:
            digest = zlib.crc32(kernels.digest_cells(self.cells).to_bytes(4, "little"), digest)
            patches.append(Patch(parent.picture, self.region, self.cells))
        else:
            self.blocks.summarise(parent.still, self._still, self._live, self._motion)
        region = kernels.Region(self._still == INTAKE_FRAMES)
        if region.count and Tool.INTAKE in self.stream.tools:
            cells = self.work.spare[: region.count]
            kernels.read_cells(parent.picture, region, cells)
            patches.append(Patch(parent.base, region, cells))
        interval = parent.interval + header.time
        state = State(
            stream=self.stream,
            picture=parent.picture,
            base=parent.base,
            number=header.number,
            time=parent.time + interval,
            interval=0 if header.parent is None else interval,
            digest=digest,
            contexts=self.contexts,
            still=self._still,
            motion=self._motion,
        )
        advance = Advance(state, patches)
        advance.redo()
        return advance

    def _code_prediction(self, coder: Coder) -> None:
        parent, blocks, threads = self.parent, self.blocks, self.work.threads
        if self._moves:
            kernels.code_blocks(
                coder, self.contexts, blocks, parent.still, parent.motion, self.step
            )
        else:
            kernels.code_ranges(coder, self.contexts, blocks, self.step, True)
        blocks.summarise(parent.still, self._still, self._live, self._motion)
        self._open(self._live)
        self._changed = True
        if self._moves:
            kernels.predict(parent.picture, parent.base, blocks, self.region, self.cells, threads)
        else:
            picture = parent.picture.copy()
            kernels.apply_maps(blocks, parent.base, picture, True, threads)
            kernels.read_cells(picture, self.region, self.cells)

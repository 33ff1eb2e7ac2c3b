"""A difference frame: blocks predicted from the previous picture and the base, and a residual."""

import zlib

import numpy as np

from codec import fractal
from codec.header import Tool
from codec.native import kernels
from codec.packet import PacketHeader
from codec.persistence import Plan
from codec.picture import Picture, Workspace
from codec.presets import Preset
from codec.residual import Coder
from codec.stages import Coding
from codec.state import Advance, Patch, State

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
        self._parent, self.picture = parent, parent.picture
        self._moves = Tool.MOTION in parent.stream.tools
        smallest = SMALLEST_BLOCK if self._moves else fractal.SMALLEST_RANGE
        self.blocks = kernels.Partition(work.size[1], work.size[0], smallest)
        self._live = np.empty(work.size, np.bool_)
        self._still = np.empty(work.size, np.uint8)
        self._motion = np.empty(parent.motion.shape, np.int16)
        self._changed = False

    def search(
        self,
        target: Picture,
        plan: Plan,
        domains: kernels.DomainIndex | None,
        preset: Preset,
    ) -> float:
        """Choose the blocks. Returns the share of cells that no reference helps to predict."""
        parent, exact = self._parent, Tool.LOSSLESS in self.stream.tools
        if not self._moves:
            assert domains is not None
            return kernels.search_difference(
                target,
                parent.picture,
                parent.base,
                domains,
                self.step,
                preset.block_price,
                exact,
                self.contexts,
                self.blocks,
                self.work.threads,
            )
        return kernels.search_blocks(
            target=target,
            previous=parent.picture,
            base=parent.base,
            still=parent.still,
            motion=parent.motion,
            steps=self.steps,
            fineness=plan.fineness,
            tolerated=plan.tolerated,
            bit_price=preset.block_price * plan.block_price,
            haste=preset.haste * plan.haste,
            thrift=preset.thrift * plan.thrift,
            exact=exact,
            domains=domains,
            contexts=self.contexts,
            blocks=self.blocks,
            threads=self.work.threads,
        )

    def encode(self, target: Picture, plan: Plan, preset: Preset) -> bytes | None:
        """The payload, or None if every block is zero."""
        return (
            self.write(target, plan.fineness, preset.level_price, preset.plain_levels)
            if self.blocks.any_live()
            else None
        )

    def finish(self, header: PacketHeader) -> Advance:
        """Change the parent's pictures into the new state's."""
        parent, digest, patches = self._parent, self._parent.digest, []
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
        parent, blocks, threads = self._parent, self.blocks, self.work.threads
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

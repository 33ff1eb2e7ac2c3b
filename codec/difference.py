"""A difference frame: blocks predicted from the previous picture and the base, and a residual."""

import zlib

import numpy as np
from numpy.typing import NDArray

from codec.header import Tool
from codec.native import kernels
from codec.packet import PacketHeader
from codec.picture import Picture, Workspace
from codec.presets import Preset
from codec.residual import Coder, Residual, plane_steps
from codec.state import Advance, Patch, State

SMALLEST_BLOCK = 8
INTAKE_FRAMES = 12  # A cell that has been zero for this long is copied into the base.
_ONE_MORE = np.minimum(np.arange(1, 257), 255).astype(np.uint8)


class DifferenceCoding:
    """One frame on its way through the stages, which the encoder and the decoder share.

    The parent state is not touched before `finish`, so an attempt can be thrown away.
    """

    def __init__(self, parent: State, step: int, work: Workspace) -> None:
        rows, columns = work.size
        self.parent, self.step, self.work = parent, step, work
        self.steps = plane_steps(parent.stream, step)
        self.contexts = parent.contexts.copy()
        self.blocks = kernels.Partition(columns, rows, SMALLEST_BLOCK)
        self.live = np.zeros(work.size, np.bool_)
        self.motion = np.zeros_like(parent.motion)
        self.residual: Residual | None = None

    def search(
        self,
        target: Picture,
        fineness: NDArray[np.uint8],
        domains: kernels.DomainIndex | None,
        preset: Preset,
    ) -> float:
        """Choose the blocks. Returns the share of cells that no reference helps to predict."""
        parent = self.parent
        return kernels.search_blocks(
            target=target,
            previous=parent.picture,
            base=parent.base,
            still=parent.still,
            motion=parent.motion,
            steps=self.steps,
            fineness=fineness,
            bit_price=preset.block_price,
            thorough=preset.thorough,
            domains=domains,
            contexts=self.contexts,
            blocks=self.blocks,
            threads=self.work.threads,
        )

    def encode(self, target: Picture, fineness: NDArray[np.uint8], preset: Preset) -> bytes | None:
        """The payload, or None if every block is zero."""
        writer = kernels.Writer()
        residual = self._code_blocks(writer)
        if not residual.region.count:
            self.contexts, self.residual = self.parent.contexts, None
            return None
        residual.fineness[:] = fineness
        residual.choose(target, self.cells, preset.level_price, self.contexts, self.work)
        residual.code(writer, self.contexts)
        return writer.finish()

    def decode(self, reader: kernels.Reader) -> None:
        self._code_blocks(reader).code(reader, self.contexts)

    def finish(self, header: PacketHeader) -> Advance:
        """Add the residual, and change the parent's pictures into the new state's."""
        parent, digest, patches = self.parent, self.parent.digest, []
        if self.residual is not None:
            self.residual.add_to(self.cells, self.work)
            digest = zlib.crc32(kernels.digest_cells(self.cells).to_bytes(4, "little"), digest)
            patches.append(Patch(parent.picture, self.residual.region, self.cells))
        still = _ONE_MORE[parent.still]
        still[self.live] = 0
        if Tool.INTAKE in parent.stream.tools and (settled := still == INTAKE_FRAMES).any():
            region = kernels.Region(settled)
            cells = self.work.settled[: region.count]
            kernels.read_cells(parent.picture, region, cells)
            patches.append(Patch(parent.base, region, cells))
        interval = parent.interval + header.time
        state = parent._replace(
            number=header.number,
            time=parent.time + interval,
            interval=interval,
            digest=digest,
            contexts=self.contexts,
            still=still,
            motion=self.motion,
        )
        advance = Advance(state, patches)
        advance.redo()
        return advance

    def _code_blocks(self, coder: Coder) -> Residual:
        """Write or read the blocks, and leave their prediction in `cells`."""
        parent, blocks, work = self.parent, self.blocks, self.work
        kernels.code_blocks(coder, self.contexts, blocks, parent.still, parent.motion, self.step)
        blocks.summarise(self.live, self.motion)
        region = kernels.Region(self.live)
        self.cells = work.cells[: region.count]
        kernels.predict(parent.picture, parent.base, blocks, region, self.cells, work.threads)
        self.residual = Residual.blank(blocks, region, self.steps, work)
        return self.residual

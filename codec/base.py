"""A base: the fractal code of a picture, and the wavelet residual on top of it."""

import numpy as np
from numpy.typing import NDArray

from codec import fractal
from codec.header import StreamHeader, Tool
from codec.native import kernels
from codec.packet import PacketHeader
from codec.picture import Picture, Workspace
from codec.presets import Preset
from codec.residual import Residual, plane_steps
from codec.state import State

MAP_OFFSET = 32  # Added to the step index for the maps' brightness, which the residual corrects.


class BaseCoding:
    """One base on its way through the stages, which the encoder and the decoder share."""

    def __init__(self, stream: StreamHeader, step: int, work: Workspace) -> None:
        self.stream, self.step, self.work = stream, step, work
        self.contexts: NDArray[np.uint16] = kernels.fresh_contexts()
        self.blocks = fractal.blank_ranges(stream.cells)
        self.region = kernels.Region(np.ones(stream.cells, np.bool_))

    def encode(self, target: Picture, preset: Preset) -> bytes:
        writer = kernels.Writer()
        self.blocks = fractal.find_ranges(
            target,
            self.stream.cells,
            self.step + MAP_OFFSET,
            preset.map_price,
            preset.smallest_range,
            self.contexts,
            self.work.threads,
        )
        self._code_maps(writer)
        if Tool.RESIDUAL in self.stream.tools:
            self.residual.choose(
                target, self.work.cells, preset.base_price, self.contexts, self.work
            )
            self.residual.code(writer, self.contexts)
        return writer.finish()

    def decode(self, reader: kernels.Reader) -> None:
        self._code_maps(reader)
        if Tool.RESIDUAL in self.stream.tools:
            self.residual.code(reader, self.contexts)

    def finish(self, header: PacketHeader) -> State:
        """Add the residual, and return the stream's first state."""
        cells, size = self.work.cells, self.stream.cells
        if Tool.RESIDUAL in self.stream.tools:
            self.residual.add_to(cells, self.work)
        digest = kernels.digest_cells(cells)
        kernels.swap_cells(self.picture, self.region, cells)
        return State(
            stream=self.stream,
            number=header.number,
            time=header.time,
            interval=0,
            digest=digest,
            picture=self.picture,
            base=self.picture.copy(),
            contexts=self.contexts,
            still=np.zeros(size, np.uint8),
            motion=np.zeros((*size, 2), np.int16),
        )

    def _code_maps(self, coder: kernels.Writer | kernels.Reader) -> None:
        """Write or read the maps, and leave their picture in the workspace as the prediction."""
        kernels.code_ranges(coder, self.contexts, self.blocks, self.step + MAP_OFFSET)
        self.picture = fractal.attractor(self.blocks, self.stream.cells, self.work.threads)
        if Tool.RESIDUAL in self.stream.tools:
            kernels.soften(self.picture)
        kernels.read_cells(self.picture, self.region, self.work.cells)
        steps = plane_steps(self.stream, self.step)
        self.residual = Residual.blank(self.blocks, self.region, steps, self.work)

"""A base: the fractal code of a picture, and the residual on top of it."""

import numpy as np

from codec.bitstream.contexts import fresh_contexts
from codec.bitstream.header import StreamHeader, Tool
from codec.bitstream.packet import PacketHeader
from codec.bitstream.picture import Workspace
from codec.bitstream.state import Advance, first_state
from codec.native import kernels
from codec.reconstruction import fractal
from codec.reconstruction.residual import Coder
from codec.reconstruction.stages import Coding

MAP_OFFSET = 32  # Added to the step index of the maps' brightness, where a residual corrects it.
SOFTENED_ROUNDS = 3  # Of iteration. Later ones would add only detail that softening blurs away.


class BaseCoding(Coding):
    def __init__(self, stream: StreamHeader, step: int, work: Workspace) -> None:
        super().__init__(stream, step, fresh_contexts(stream.tools), work)
        self.blocks = fractal.blank_ranges(stream.cells)
        self._corrected = bool(stream.tools & (Tool.WAVELET | Tool.LOSSLESS))
        self.map_step = step + MAP_OFFSET * self._corrected
        if stream.version > 1:  # A power of two divides grey, so that grey video stays grey.
            self.map_step &= ~15

    def digest(self) -> int:
        return kernels.digest_cells(self.cells)

    def time(self, header: PacketHeader) -> int:
        return header.time

    def finish(self, header: PacketHeader, digest: int) -> Advance:
        kernels.swap_cells(self.picture, self.region, self.cells)
        state = first_state(self.stream, self.picture, digest)
        state = state._replace(number=header.number, time=header.time, contexts=self.contexts)
        return Advance(state)

    def _code_prediction(self, coder: Coder) -> None:
        kernels.code_ranges(coder, self.contexts, self.blocks, self.map_step, False)
        rounds = SOFTENED_ROUNDS if self._corrected else fractal.ROUNDS
        self.picture = fractal.attractor(self.blocks, self.stream.cells, self.work.threads, rounds)
        if self._corrected:
            kernels.soften(self.picture)
        self._open(np.ones(self.stream.cells, np.bool_))
        kernels.read_cells(self.picture, self.region, self.cells)

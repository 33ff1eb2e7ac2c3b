"""A base: the fractal code of a picture, and the residual on top of it."""

import numpy as np

from codec.bitstream.contexts import fresh_contexts
from codec.bitstream.header import StreamHeader, Tool
from codec.bitstream.packet import PacketHeader
from codec.bitstream.picture import Picture, Workspace
from codec.bitstream.state import Advance, first_state
from codec.native import kernels
from codec.reconstruction import fractal
from codec.reconstruction.residual import Coder, WaveletResidual
from codec.reconstruction.stages import Coding

# Added to the step index of the maps' brightness, where a wavelet residual or tiles correct it.
MAP_OFFSET, TILED_MAP_OFFSET = 32, 48
SOFTENED_ROUNDS = 3  # Of iteration. Later ones would add only detail that softening blurs away.


class BaseCoding(Coding):
    def __init__(self, stream: StreamHeader, step: int, work: Workspace) -> None:
        super().__init__(stream, step, fresh_contexts(stream.tools, stream.cells), work)
        self.blocks = fractal.blank_ranges(stream.cells)
        self._corrected = bool(stream.tools & (Tool.WAVELET | Tool.LOSSLESS))
        self.is_tiled = Tool.INTRA in stream.flags
        self.map_step = step + (TILED_MAP_OFFSET if self.is_tiled else MAP_OFFSET * self._corrected)
        if stream.version > 1:  # A power of two divides grey, so that grey video stays grey.
            self.map_step &= ~15

    def write_tiles(self, target: Picture, bit_price: float, early_exit: float) -> bytes:
        """`write` for a tiled base. Each tile is predicted from those before it, so they are
        chosen as they are written."""
        self._code_prediction(writer := kernels.Writer())
        given = self.contexts, self.picture, self.steps, self.work.spare
        kernels.write_tiles(writer, *given, target, bit_price, early_exit)
        self._finish_tiles(writer)
        return writer.finish()

    def read(self, reader: kernels.Reader) -> None:
        if self.is_tiled:
            self._code_prediction(reader)
            kernels.read_tiles(reader, self.contexts, self.picture, self.steps, self.work.spare)
            self._finish_tiles(reader)
        else:
            super().read(reader)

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
            kernels.soften(self.picture, 1 if self.is_tiled else 2)
        self._open(np.ones(self.stream.cells, np.bool_))
        kernels.read_cells(self.picture, self.region, self.cells)

    def _filter(self, coder: Coder, residual: WaveletResidual, target: Picture | None) -> None:
        if Tool.RESTORE in self.stream.flags:
            residual.restore_base(self.picture)
        else:
            super()._filter(coder, residual, target)

    def _finish_tiles(self, coder: Coder) -> None:
        kernels.read_cells(self.picture, self.region, self.cells)
        assert isinstance(self.residual, WaveletResidual)
        self._filter(coder, self.residual, None)

"""A base: the fractal code of a picture, and the residual on top of it."""

import numpy as np

from codec import fractal
from codec.contexts import fresh_contexts
from codec.header import StreamHeader, Tool
from codec.native import kernels
from codec.packet import PacketHeader
from codec.picture import Picture, Workspace
from codec.presets import Preset
from codec.residual import Coder
from codec.stages import Coding
from codec.state import State, first_state

MAP_OFFSET = 32  # Added to the step index of the maps' brightness, where a residual corrects it.
SOFTENED_ROUNDS = 3  # Of iteration. Later ones would add only detail that softening blurs away.


class BaseCoding(Coding):
    def __init__(self, stream: StreamHeader, step: int, work: Workspace) -> None:
        super().__init__(stream, step, fresh_contexts(), work)
        self.blocks = fractal.blank_ranges(stream.cells)
        self._corrected = bool(stream.tools & (Tool.WAVELET | Tool.LOSSLESS))
        self._map_step = step + MAP_OFFSET * self._corrected

    def encode(self, target: Picture, preset: Preset) -> bytes:
        self.blocks = fractal.find_ranges(
            target, self._map_step, preset.map_price, preset.smallest_range, self.work.threads
        )
        return self.write(target, 0, preset.base_price, preset.plain_levels)

    def finish(self, header: PacketHeader) -> State:
        """The stream's first state."""
        digest = kernels.digest_cells(self.cells)
        kernels.swap_cells(self.picture, self.region, self.cells)
        state = first_state(self.stream, self.picture, digest)
        return state._replace(number=header.number, time=header.time, contexts=self.contexts)

    def _code_prediction(self, coder: Coder) -> None:
        kernels.code_ranges(coder, self.contexts, self.blocks, self._map_step, False)
        rounds = SOFTENED_ROUNDS if self._corrected else fractal.ROUNDS
        self.picture = fractal.attractor(self.blocks, self.stream.cells, self.work.threads, rounds)
        if self._corrected:
            kernels.soften(self.picture)
        self._open(np.ones(self.stream.cells, np.bool_))
        kernels.read_cells(self.picture, self.region, self.cells)

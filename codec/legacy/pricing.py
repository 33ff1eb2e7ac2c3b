"""The search prices blocks in today's syntax, which an older stream has no contexts for."""

from codec.bitstream.contexts import Contexts, fresh_contexts
from codec.bitstream.header import Tool
from codec.native import kernels
from codec.reconstruction.difference import DifferenceCoding


class Pricing:
    """Contexts that learn from an older stream's blocks, as if those were written today's way."""

    def __init__(self, cells: tuple[int, int]) -> None:
        self.contexts: Contexts = fresh_contexts(Tool.MIX, cells)

    def learn(self, coding: DifferenceCoding) -> None:
        kernels.code_blocks(kernels.Writer(), self.contexts, coding.blocks, *coding.past)

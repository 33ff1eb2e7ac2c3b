"""The presets: which tools a stream uses, and how hard the encoder looks."""

from dataclasses import dataclass, replace
from typing import Self

from codec.bitstream.header import VERSION_2_TOOLS, Tool, usable

MAX_HASTE = 3


@dataclass(frozen=True)
class Preset:
    """A price is the squared error, in steps, that one bit must save."""

    tools: Tool = ~(Tool.LOSSLESS | Tool.FILTER)
    early_exit: float = 1
    """Multiplies the search's thresholds. Above 1, no 8-pixel or fractal block is tried."""
    skip_bias: float = 4
    """The bits that a faint change must be worth for its cell to be given any time."""
    smallest_range: int = 32
    base_offset: int = -27
    """Added to the step index of a base, which is paid for once and seen for long."""
    chroma_offset: int = -8
    map_price: float = 60.0
    base_price: float = 0.11
    block_price: float = 0.14
    level_price: float = 0.16

    filters: bool = True
    """Whether restoration, or the older loop filter, is tried if the stream has it."""

    def within(self, allowed: Tool) -> Self:
        """For a decoder that has only these tools."""
        tools = usable(self.tools & allowed)
        if Tool.RESTORE in self.tools and Tool.MIX not in tools:
            tools |= Tool.FILTER & allowed
        return replace(self, tools=tools)

    def hastened(self, haste: int) -> Self:
        """With less search, from 0 to MAX_HASTE, but the same tools."""
        early_exit, skip_bias = self.early_exit * 2**haste, self.skip_bias * (1 + haste)
        return replace(self, early_exit=early_exit, skip_bias=skip_bias, filters=haste < 2)

    def lossless(self) -> Self:
        tools = self.tools & (Tool.MOTION | Tool.INTAKE) | Tool.LOSSLESS
        return replace(
            self,
            tools=tools,
            base_offset=0,
            chroma_offset=0,
            skip_bias=0,
            map_price=1e4,
            block_price=0.17,
        )


PRESETS = {
    "default": Preset(),
    "fast": Preset(
        tools=~(Tool.LOSSLESS | Tool.FILTER | Tool.RESTORE | Tool.MEAN),
        early_exit=3,
        skip_bias=12,
        base_offset=-24,
        block_price=0.17,
        level_price=0.22,
        map_price=1e4,
    ),
    # Version 2 without quads, which codes its levels one at a time, and its finest HH as polyadic.
    "polyadic": Preset(tools=VERSION_2_TOOLS & ~(Tool.LOSSLESS | Tool.QUADS)),
    "paper": Preset(
        tools=Tool(0),
        chroma_offset=-4,
        smallest_range=4,
        base_offset=-16,
        map_price=0.1,
        block_price=0.02,
    ),
}

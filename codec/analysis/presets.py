"""The presets: which tools a stream uses, and how hard the encoder looks."""

from dataclasses import dataclass, replace
from typing import Self

from codec.bitstream.header import Tool


@dataclass(frozen=True)
class Preset:
    """A price is the squared error, in steps, that one bit must save."""

    tools: Tool = ~Tool.LOSSLESS
    early_exit: float = 1
    """Multiplies the search's thresholds. Above 1, no 8-pixel or fractal block is tried."""
    skip_bias: float = 3
    """The bits that a faint change must be worth for its cell to be given any time."""
    smallest_range: int = 16
    base_offset: int = -26
    """Added to the step index of a base, which is paid for once and seen for long."""
    chroma_offset: int = -10
    map_price: float = 60.0
    base_price: float = 0.14
    block_price: float = 0.18
    level_price: float = 0.16
    plain_levels: bool = False
    """Whether the quantiser prices all levels alike."""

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
        tools=Tool.WAVELET | Tool.MOTION | Tool.INTAKE | Tool.DEBLOCK | Tool.MAP,
        early_exit=4,
        skip_bias=30,
        block_price=0.25,
        smallest_range=32,
        map_price=1e4,
        plain_levels=True,
    ),
    "paper": Preset(
        tools=Tool(0),
        chroma_offset=-4,
        smallest_range=4,
        base_offset=-16,
        map_price=0.1,
        block_price=0.02,
    ),
}

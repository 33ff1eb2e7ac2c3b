"""The encoder as the link needs it, for a decoder that may be older."""

from codec.bitstream.header import ALL_TOOLS, Tool
from codec.encoder import Encoder


class OpenEncoder(Encoder):
    @property
    def allowed(self) -> Tool:
        return self._allowed

    def allow(self, tools: int) -> None:
        """Use no tools but these, which are the decoder's. A change takes a base."""
        self._allowed = Tool(tools & int(ALL_TOOLS))
        self._set_quality(self._rate.quality)

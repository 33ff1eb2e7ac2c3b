"""The encoder: one frame in, one packet out."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from codec.analysis.adaptive_quant import AdaptiveQuant, Plan, finest_useful_step
from codec.analysis.frame_map import Tracker, choose_light
from codec.analysis.mode_decision import encode_base, encode_difference, search_blocks
from codec.analysis.presets import PRESETS
from codec.analysis.ratecontrol import LOSSLESS_QUALITY, RateControl, check_quality
from codec.analysis.scenecut import SceneCut
from codec.analysis.target import Target, check_focus
from codec.bitstream import packet
from codec.bitstream.agreed import AgreedBase, agreed_state
from codec.bitstream.header import ALL_TOOLS, CELL, MICROSECONDS, StreamHeader, Tool
from codec.bitstream.packet import NUMBERS, PacketHeader
from codec.bitstream.picture import Picture, Workspace
from codec.bitstream.state import NO_TERMS, Advance, History, State
from codec.frame import Frame, check_type
from codec.legacy.pricing import Pricing
from codec.native import kernels
from codec.reconstruction.base import BaseCoding
from codec.reconstruction.difference import DifferenceCoding, relit
from codec.reconstruction.fractal import LARGEST_RANGE, SMALLEST_RANGE

MAX_BITRATE = 1e10
MAX_ATTEMPTS = 4  # At fitting a packet to the bitrate.
INDEX_FRAMES = 256  # The index of the base's domains is renewed this often.


class Coded(NamedTuple):
    header: PacketHeader
    payload: bytes
    advance: Advance
    step: int  # As rate control knows it, before any offset.
    is_news: bool = True  # Whether it does more than refine cells that stand still.


class Encoder:
    """Codes frames at a constant quality, or to a bitrate.

    `quality` runs from 0 to 100. `bitrate`, in bits a second of the frames' timestamps, asks for
    the best picture that fits; with a quality too, it is only a cap. With neither, quality is 55.
    Quality 100 is lossless, and meets a bitrate by the caller dropping frames: see `has_room`.
    The packets are the same for any number of `threads`.

    With an agreed `base`, which the decoder must have too, the stream starts from that picture.

    With `focus`, the scenery is held still and the bits go to the things in front of it. Noise,
    ripples and rain are then left out of the picture.
    """

    def __init__(
        self,
        quality: float | None = None,
        preset: str = "default",
        threads: int = 1,
        *,
        bitrate: float | None = None,
        base: AgreedBase | None = None,
        focus: bool = False,
    ) -> None:
        check_quality(quality)
        check_focus(focus, quality)
        if preset not in PRESETS:
            raise ValueError(f"preset must be one of {', '.join(PRESETS)}, not {preset!r}")
        self._lossy_preset = PRESETS[preset]
        if base is not None:
            check_type("base", base, AgreedBase)
        self._agreed = base
        self._allowed, self._haste = ALL_TOOLS, 0
        self._work = Workspace((1, 1), threads)
        self._target = Target(focus, threads)
        self._adaptive_quant = AdaptiveQuant(self._target.picture, threads)
        self._rate = RateControl(quality, None)
        self._set_quality(quality)
        self.bitrate = bitrate
        self._history = History()
        self._number = 0
        self._was_news = True
        self._domains: kernels.DomainIndex | None = None
        self._pricing: Pricing | None = None
        self._tracker = Tracker()
        self._scenecut = SceneCut()

    @property
    def bitrate(self) -> float | None:
        """Bits a second, or None. It may be changed between any two frames."""
        return self._rate.bitrate

    @bitrate.setter
    def bitrate(self, bitrate: float | None) -> None:
        if bitrate is not None and not 1 <= bitrate <= MAX_BITRATE:
            raise ValueError(
                f"bitrate must be from 1 to {MAX_BITRATE:g} bits a second, not {bitrate}"
            )
        self._rate.bitrate = bitrate

    @property
    def picture(self) -> Frame:
        """Exactly what the decoder will show for the last packet."""
        if self._history.state is None:
            raise ValueError("no frame has been encoded yet")
        return self._history.state.frame()

    def has_room(self, timestamp: float) -> bool:
        """Whether a frame at this time fits the bitrate. Below quality 100, one always does."""
        return self._rate.has_room(timestamp)

    def encode(self, frame: Frame) -> bytes:
        """The packet for a frame. Its size and format may differ from the last one's."""
        check_type("frame", frame, Frame)
        stream = self._stream_for(frame)
        time = round(frame.timestamp * MICROSECONDS)
        self._rate.noise_step = self._adaptive_quant.noise_step
        step = self._rate.start_frame(frame.timestamp)
        parent = self._history.state
        self._target.take(frame, stream, parent, step)
        coded = None
        if parent is not None and parent.stream == stream and not self._scenecut.worn_out:
            change = time - parent.time - parent.interval
            header = PacketHeader(self._number, parent.number, self._oldest(), change, step)
            may_cut = self._agreed is None
            coded = self._rest(parent, header, step) or self._encode_frame(
                parent, header, step, lambda novel: self._scenecut.is_cut(novel) and may_cut
            )
        header, payload, advance, step, self._was_news = coded or self._encode_base(
            stream, time, step
        )
        self._history.add(advance, header.oldest)
        data, is_base = packet.pack(header, payload, advance.state.digest), header.parent is None
        self._rate.finish_frame(step, len(data), is_base)
        if self._agreed is None:
            self._scenecut.note(advance.state, self._target.picture, is_base)
        self._number = (self._number + 1) % NUMBERS
        return data

    def _set_quality(self, quality: float | None) -> None:
        self._rate.set_quality(quality)
        self._choose_preset()

    def _choose_preset(self) -> None:
        preset = self._lossy_preset.within(self._allowed)
        preset = preset.hastened(self._haste) if Tool.MOTION in preset.tools else preset
        self._preset = preset.lossless() if self._rate.quality == LOSSLESS_QUALITY else preset

    def _stream_for(self, frame: Frame) -> StreamHeader:
        preset = self._preset
        stream = StreamHeader(
            frame.width, frame.height, preset.tools, preset.chroma_offset, frame.format
        )
        if stream.cells != self._work.size:
            self._work = Workspace(stream.cells, self._work.threads)
        return stream

    def _forget_scene(self, picture: Picture) -> None:
        """Drop what was learnt about another base."""
        self._domains = self._pricing = None
        self._adaptive_quant = AdaptiveQuant(picture, self._work.threads, self._target.has_focus)

    def _oldest(self) -> int:
        """The oldest state that a later packet may name."""
        return self._number

    @property
    def _base_offset(self) -> int:
        return self._preset.base_offset

    def _encode_base(self, stream: StreamHeader, time: int, step: int) -> Coded:
        if self._agreed is not None:
            fine = max(0, step + self._base_offset)
            coded = self._encode_agreed(self._agreed, stream, time, fine, math.inf)
            assert coded is not None
            return coded
        self._forget_scene(self._target.picture)
        floor = finest_useful_step(self._target.picture)
        for attempt in range(MAX_ATTEMPTS):
            fine = max(step + self._base_offset, min(step, floor))
            coding = BaseCoding(stream, fine, self._work)
            payload = encode_base(coding, self._target.picture, self._preset)
            coarser = self._rate.coarser(step, len(payload), is_base=True)
            if coarser is None or attempt == MAX_ATTEMPTS - 1:
                break
            step = coarser
        header = PacketHeader(self._number, None, self._oldest(), time, coding.step, stream)
        return Coded(header, payload, coding.finish(header, coding.digest()), step)

    def _encode_agreed(
        self, base: AgreedBase, stream: StreamHeader, time: int, step: int, most_novel: float
    ) -> Coded | None:
        self._forget_scene(self._target.picture)
        header = PacketHeader(self._number, None, self._oldest(), time, 0, stream, base.digest)
        return self._encode_frame(
            agreed_state(base, stream), header, step, lambda novel: novel > most_novel
        )

    def _rest(self, parent: State, header: PacketHeader, step: int) -> Coded | None:
        """An empty packet with no search, if a search could only find what the last ones did."""
        if self._target.has_changed or not self._adaptive_quant.rests(parent, step, self._evenly):
            return None
        coding, header = DifferenceCoding(parent, step, self._work), header._replace(step=None)
        return Coded(header, b"", coding.finish(header, coding.digest()), step, is_news=False)

    def _encode_frame(
        self, parent: State, header: PacketHeader, step: int, is_cut: Callable[[float], bool]
    ) -> Coded | None:
        """None if the share of novel cells makes a cut. The header's step is filled in here."""
        light, warp = NO_TERMS, parent.warp
        if Tool.MAP in parent.stream.flags:
            light = choose_light(self._target.picture, parent, step)
            parent = relit(parent, light, self._work.threads)
            self._adaptive_quant.relight(light)
            warp = self._tracker.choose_warp(self._target.picture, parent, step)
        plan = self._plan(parent, step)
        domains, is_base = self._index(parent), header.parent is None
        pricing = self._pricing_for(parent.stream)
        prices = parent.contexts if pricing is None else pricing.contexts
        for attempt in range(MAX_ATTEMPTS):
            coding = DifferenceCoding(parent, max(0, step + plan.step_offset), self._work)
            coding.light, coding.warp = light, warp
            searched = plan._replace(fineness=plan.fineness.copy())
            novel_share = search_blocks(
                coding, self._target.picture, searched, domains, prices, self._preset
            )
            if is_cut(novel_share):
                return None
            payload = encode_difference(coding, self._target.picture, searched, self._preset)
            coarser = self._rate.coarser(step, len(payload or b""), is_base)
            if coarser is None or attempt == MAX_ATTEMPTS - 1:
                break
            if plan.fineness.any():  # Refinement can wait, so it gives way before the step does.
                plan = plan._replace(fineness=np.zeros_like(plan.fineness))
            else:
                step = coarser
        coding.warp = parent.warp if payload is None else warp
        if pricing is not None and payload is not None:
            pricing.learn(coding)
        header = header._replace(step=None if payload is None else coding.step)
        advance = coding.finish(header, coding.digest())
        is_news = is_base or any(light) or not plan.fineness[advance.state.still == 0].all()
        return Coded(header, payload or b"", advance, step, is_news)

    @property
    def _evenly(self) -> bool:
        """Whether refinement must be spread over the frames, for want of room for a large one."""
        return self._rate.is_held or (self.bitrate is not None and not self._rate.slack)

    def _plan(self, parent: State, step: int) -> Plan:
        if Tool.WAVELET not in self._preset.tools:  # Nothing else has a step for each cell.
            plan = self._adaptive_quant.plain(step)
        else:
            picture, steadily = self._target.picture, self._rate.is_held
            plan = self._adaptive_quant.plan(picture, parent, step, self._evenly, steadily)
        return plan._replace(step_offset=plan.step_offset - self._target.sharpness)

    def _pricing_for(self, stream: StreamHeader) -> Pricing | None:
        """None if the stream's own contexts serve."""
        if self._pricing is None and Tool.MIX not in stream.flags and Tool.MOTION in stream.flags:
            self._pricing = Pricing(stream.cells)
        return self._pricing

    def _index(self, state: State) -> kernels.DomainIndex | None:
        """The domains of the base, for the block sizes that the preset searches."""
        tools = self._preset.tools
        stale = Tool.INTAKE in tools and self._number % INDEX_FRAMES == 0
        if self._preset.early_exit == 1 and (self._domains is None or stale):
            sizes = (CELL, CELL) if Tool.MOTION in tools else (SMALLEST_RANGE, LARGEST_RANGE)
            self._domains = kernels.DomainIndex(state.base, *sizes)
        return self._domains

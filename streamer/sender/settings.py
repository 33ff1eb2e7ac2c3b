"""All that a user chooses about a sender, checked in one place."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import TypeAlias

from codec import AgreedBase
from codec.analysis.ratecontrol import DEFAULT_QUALITY, check_quality
from codec.analysis.target import check_focus
from codec.frame import check_size, check_type
from streamer.link.video.terms import checked_cap
from streamer.link.wire.limits import MAX_LATENCY
from streamer.runtime.ages import check_age
from streamer.services.data_plan.plan import Plan

Region: TypeAlias = tuple[int, int, int, int]
"""Left, top, width and height, in pixels of the source's first picture."""

MAX_FRAME_RATE = 1000
KEEP_SIZE, LEAST_KEEP_SIZE = 2_000_000_000, 100_000
KEEP_QUALITY = 65
MAX_MOTION_MASKS, MAX_MOTION_SIZE, LONGEST_MOTION = 1000, 4096, 60


@dataclass(frozen=True, kw_only=True)
class SenderSettings:
    """The options of `streamer send`. Either side of `size` may be None, to keep the shape."""

    bitrate: float | None = None  # Bits a second on the wire.
    quality: float | None = None
    preset: str = "default"
    focus: bool = False
    threads: int = 1
    base: AgreedBase | str | Path | None = None
    fps: float | None = None
    size: tuple[int | None, int | None] | None = None
    crop: Region | None = None
    ignore: Sequence[Region] = ()
    private: Sequence[Region] = ()
    half_size: bool = False
    latency: float | None = None  # Seconds.
    data_plan: str | None = None
    plan_renews: int | None = None
    on_demand: bool = False
    on_motion: bool = False  # It implies the former.
    motion_mask: Sequence[Region] = ()
    motion_size: int | None = None  # Pixels of the source.
    motion_duration: float | None = None  # Seconds.
    keep: str | Path | None = None
    keep_size: int | None = None  # Bytes.
    keep_quality: float | None = None
    keep_age: float | None = None  # Seconds.

    def __post_init__(self) -> None:
        bitrate, fps, size = self.bitrate, self.fps, self.size
        if bitrate is not None and (isinstance(bitrate, str) or not 0 < bitrate < math.inf):
            raise ValueError(f"bitrate must be a number of bits a second, not {bitrate!r}")
        checked_cap(bitrate)
        check_quality(self.quality)
        check_focus(self.focus, self.quality)
        if fps is not None and not 1 / 3600 <= fps <= MAX_FRAME_RATE:
            raise ValueError(f"fps must be from one an hour to {MAX_FRAME_RATE}, not {fps}")
        latency = self.latency
        if latency is not None and (isinstance(latency, str) or not 0 <= latency <= MAX_LATENCY):
            raise ValueError(f"latency must be from 0 to {MAX_LATENCY:g} seconds, not {latency!r}")
        if self.plan is None and self.plan_renews is not None:
            raise ValueError("the day on which a plan renews needs a data plan")
        self._check_keep()
        self._check_motion()
        if size is not None:
            sides = (side for side in size if side is not None)
            if len(size) != 2 or not any(size) or not all(_is_count(side, 1) for side in sides):
                raise ValueError(f"size must be a width and a height in pixels, not {size}")
            check_size(size[0] or 1, size[1] or 1)
        object.__setattr__(self, "crop", None if self.crop is None else _checked(self.crop))
        for name in "ignore", "private", "motion_mask":
            object.__setattr__(self, name, tuple(map(_checked, getattr(self, name))))
        if len(self.motion_mask) > MAX_MOTION_MASKS:
            raise ValueError(f"there can be at most {MAX_MOTION_MASKS} motion masks")

    def _check_keep(self) -> None:
        check_quality(self.keep_quality)
        if self.keep is None:
            if (self.keep_size, self.keep_quality, self.keep_age) != (None, None, None):
                raise ValueError(
                    "a size, a quality or an age to keep needs a folder to keep video in"
                )
        elif not isinstance(self.keep, str | Path) or not str(self.keep) or "\0" in str(self.keep):
            raise ValueError(f"keep must be the path of a folder, not {self.keep!r}")
        check_age("the age to keep", self.keep_age)
        size = self.keep_size
        if size is not None and (isinstance(size, str) or not LEAST_KEEP_SIZE <= size <= 1e18):
            raise ValueError(f"the size to keep must be at least 100k bytes, not {size!r}")

    def _check_motion(self) -> None:
        size, seconds = self.motion_size, self.motion_duration
        if size is not None and not (_is_count(size, 0) and size <= MAX_MOTION_SIZE):
            raise ValueError(f"a motion size is from 0 to {MAX_MOTION_SIZE} pixels, not {size!r}")
        if seconds is not None and (isinstance(seconds, str) or not 0 <= seconds <= LONGEST_MOTION):
            raise ValueError(f"a motion duration is from 0 to {LONGEST_MOTION} s, not {seconds!r}")

    @property
    def kept_quality(self) -> float:
        own = max(KEEP_QUALITY, self.quality or 0)
        return own if self.keep_quality is None else self.keep_quality

    @property
    def plan(self) -> Plan | None:
        if self.data_plan is None:
            return None
        check_type("data_plan", self.data_plan, str)
        return Plan.parse(self.data_plan, self.plan_renews)

    @property
    def encoder_quality(self) -> float | None:
        """The link always gives its encoder a bitrate, which alone asks for the best picture."""
        return DEFAULT_QUALITY if self.quality is None and self.bitrate is None else self.quality


def _is_count(value: object, least: int) -> bool:
    return isinstance(value, Integral) and least <= int(value) < 1 << 31


def _checked(region: Region) -> Region:
    whole = hasattr(region, "__len__") and len(region) == 4
    if not whole or not all(map(_is_count, region, (0, 0, 1, 1))):
        raise ValueError(f"a region is (left, top, width, height) in whole pixels, not {region}")
    left, top, width, height = map(int, region)
    return left, top, width, height

"""The encoder's choices for one packet, by rate and distortion: its blocks, and its levels."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from codec.analysis.adaptive_quant import Plan
from codec.analysis.presets import Preset
from codec.bitstream.contexts import Contexts, fresh_contexts
from codec.bitstream.header import Tool
from codec.bitstream.picture import Picture, cells_of
from codec.native import kernels
from codec.reconstruction.base import BaseCoding
from codec.reconstruction.difference import DifferenceCoding
from codec.reconstruction.fractal import blank_ranges
from codec.reconstruction.residual import WaveletResidual


def find_ranges(
    picture: Picture, step: int, bit_price: float, smallest: int, threads: int
) -> kernels.Partition:
    """A picture's fractal code. `bit_price` is in squared steps."""
    ranges = blank_ranges(cells_of(picture))
    kernels.search_ranges(picture, step, bit_price, smallest, fresh_contexts(), ranges, threads)
    return ranges


def encode_base(coding: BaseCoding, target: Picture, preset: Preset) -> bytes:
    coding.blocks = find_ranges(
        target, coding.map_step, preset.map_price, preset.smallest_range, coding.work.threads
    )
    if coding.is_tiled:
        return coding.write_tiles(target, preset.base_price, preset.early_exit)
    return coding.write(target, partial(_quantise, 0, preset.base_price))


def search_blocks(
    coding: DifferenceCoding,
    target: Picture,
    plan: Plan,
    domains: kernels.DomainIndex | None,
    prices: Contexts,
    preset: Preset,
) -> float:
    """Returns the share of cells that no reference helps to predict.

    Blocks are priced by the contexts `prices`.
    """
    parent, exact, threads = (
        coding.parent,
        Tool.LOSSLESS in coding.stream.flags,
        coding.work.threads,
    )
    if Tool.MOTION not in coding.stream.flags:
        assert domains is not None
        pictures, price = (target, parent.picture, parent.base), preset.block_price
        return kernels.search_difference(
            *pictures, domains, coding.step, price, exact, coding.contexts, coding.blocks, threads
        )
    return kernels.search_blocks(
        target=target,
        previous=parent.picture,
        base=parent.base,
        mean=parent.mean,
        warp=coding.warp,
        still=parent.still,
        steps=coding.steps,
        fineness=plan.fineness,
        tolerated=plan.tolerated,
        bit_price=preset.block_price * plan.block_price,
        early_exit=preset.early_exit * plan.early_exit,
        skip_bias=preset.skip_bias * plan.skip_bias,
        drift=coding.drift,
        exact=exact,
        domains=domains,
        contexts=prices,
        blocks=coding.blocks,
        threads=threads,
    )


def encode_difference(
    coding: DifferenceCoding, target: Picture, plan: Plan, preset: Preset
) -> bytes | None:
    """The payload, or None if the picture is to stay as it is."""
    quantise = partial(_quantise, plan.fineness, preset.level_price)
    changes = coding.blocks.any_live() or any(coding.light)
    return coding.write(target, quantise, preset.filters) if changes else None


def _quantise(
    fineness: NDArray[np.uint8] | int, bit_price: float, residual: WaveletResidual
) -> None:
    residual.fineness[:] = fineness
    kernels.quantise(residual.native, bit_price, residual.work.threads)

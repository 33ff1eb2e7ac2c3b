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
    return coding.write(target, partial(_quantise, 0, preset.base_price, preset.plain_levels))


def search_blocks(
    coding: DifferenceCoding,
    target: Picture,
    plan: Plan,
    domains: kernels.DomainIndex | None,
    preset: Preset,
) -> float:
    """Returns the share of cells that no reference helps to predict."""
    parent, exact, threads = (
        coding.parent,
        Tool.LOSSLESS in coding.stream.tools,
        coding.work.threads,
    )
    if Tool.MOTION not in coding.stream.tools:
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
        motion=parent.motion,
        steps=coding.steps,
        fineness=plan.fineness,
        tolerated=plan.tolerated,
        bit_price=preset.block_price * plan.block_price,
        early_exit=preset.early_exit * plan.early_exit,
        skip_bias=preset.skip_bias * plan.skip_bias,
        drift=coding.drift,
        exact=exact,
        domains=domains,
        contexts=coding.contexts,
        blocks=coding.blocks,
        threads=threads,
    )


def encode_difference(
    coding: DifferenceCoding, target: Picture, plan: Plan, preset: Preset
) -> bytes | None:
    """The payload, or None if the picture is to stay as it is."""
    quantise = partial(_quantise, plan.fineness, preset.level_price, preset.plain_levels)
    return coding.write(target, quantise) if coding.blocks.any_live() or any(coding.light) else None


def _quantise(
    fineness: NDArray[np.uint8] | int,
    bit_price: float,
    plainly: bool,
    residual: WaveletResidual,
    contexts: Contexts,
) -> None:
    """`plainly` guesses each level's bits, and does not ask the contexts."""
    residual.fineness[:], threads = fineness, residual.work.threads
    coefficients, steps = residual.coefficients, residual.steps
    if plainly:
        kernels.quantise_plainly(coefficients, steps, bit_price, *residual.parts, threads)
    else:
        kernels.quantise(coefficients, steps, bit_price, contexts, *residual.parts, threads)

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

_Bytes: TypeAlias = NDArray[np.uint8]
_Picture: TypeAlias = NDArray[np.int16]
_Cells: TypeAlias = NDArray[np.int16]
_Values: TypeAlias = NDArray[np.int16]
_Vectors: TypeAlias = NDArray[np.int16]
_Field: TypeAlias = NDArray[np.float32]
_Contexts: TypeAlias = NDArray[np.uint16]
_Terms: TypeAlias = Sequence[int]
_Steps: TypeAlias = tuple[int, int]

class Region:
    def __init__(self, live: NDArray[np.bool_], /) -> None: ...
    @property
    def count(self) -> int: ...

class Partition:
    """A block is 13 integers: x, y, size, mode, the vector's x and y, symmetry, gain, the contrast
    of luma and of chroma, and the offsets of Y, U and V."""

    def __init__(self, columns: int, rows: int, smallest: int, /) -> None: ...
    def place(self, block: Sequence[int], /) -> None: ...
    def blocks(self) -> NDArray[np.int16]: ...
    def any_live(self) -> bool: ...
    def summarise(
        self, before: _Bytes, still: _Bytes, live: NDArray[np.bool_], motion: _Vectors, /
    ) -> None: ...

class Residual:
    """A view of its arguments, as the kernels of the wavelet residual take them."""

    def __init__(
        self, blocks: Partition, region: Region, levels: _Cells, fineness: _Bytes, steps: _Steps, /
    ) -> None: ...

class Writer:
    def finish(self) -> bytes: ...

class Reader:
    def __init__(self, payload: bytes, /) -> None: ...
    def ledger(self) -> list[int]: ...

class DomainIndex:
    def __init__(self, picture: _Picture, smallest: int, largest: int, /) -> None: ...

def adrc_classify(plane: _Bytes, by_mean: bool, classes: NDArray[np.uint16], /) -> None: ...
def adrc_double(
    plane: _Bytes, by_mean: bool, filters: NDArray[np.int16], doubled: _Bytes, /
) -> None: ...
def allocate(rows: int, columns: int, /) -> NDArray[np.int16]: ...
def has_avx2() -> bool: ...
def load_picture(y: _Bytes, u: _Bytes, v: _Bytes, picture: _Picture, threads: int, /) -> None: ...
def store_picture(picture: _Picture, y: _Bytes, u: _Bytes, v: _Bytes, /) -> None: ...
def split_colours(
    pixels: _Bytes, matrix: list[list[int]], y: _Bytes, u: _Bytes, v: _Bytes, /
) -> None: ...
def join_colours(
    y: _Bytes, u: _Bytes, v: _Bytes, matrix: list[list[int]], pixels: _Bytes, /
) -> None: ...
def read_cells(picture: _Picture, region: Region, cells: _Cells, /) -> None: ...
def swap_cells(picture: _Picture, region: Region, cells: _Cells, /, threads: int = 1) -> None: ...
def average_still_cells(
    target: _Picture,
    width: int,
    height: int,
    mean: _Picture,
    sightings: _Bytes,
    held: _Picture,
    still: _Bytes,
    step: int,
    tolerance: float,
    threads: int,
    /,
) -> float: ...
def pool_blocks(
    plane: _Bytes, side: int, right: int, down: int, means: NDArray[np.float32], /
) -> None: ...
def shrink_planes(y: _Bytes, u: _Bytes, v: _Bytes, thumbnail: _Picture, /) -> None: ...
def shrink_picture(picture: _Picture, thumbnail: _Picture, /) -> None: ...
def compare_thumbnails(
    first: _Picture, second: _Picture, distance: _Field, peak: _Field, shift: _Field, /
) -> None: ...
def blend_cells(picture: _Picture, towards: _Picture, shares: _Field, threads: int, /) -> None: ...
def overlay_cells(
    under: _Picture, over: _Picture, mask: NDArray[np.bool_], to: _Picture, threads: int, /
) -> None: ...
def mean_squared_errors(first: _Picture, second: _Picture, errors: _Field, /) -> None: ...
def unexplained_shares(
    now: _Picture, before: _Picture, motion: _Vectors, mask: NDArray[np.bool_], shares: _Field, /
) -> None: ...
def digest_cells(cells: _Cells, /) -> int: ...
def search_ranges(
    picture: _Picture,
    step: int,
    bit_price: float,
    smallest: int,
    contexts: _Contexts,
    ranges: Partition,
    threads: int,
    /,
) -> None: ...
def search_difference(
    target: _Picture,
    previous: _Picture,
    base: _Picture,
    index: DomainIndex,
    step: int,
    bit_price: float,
    exact: bool,
    contexts: _Contexts,
    ranges: Partition,
    threads: int,
    /,
) -> float: ...
def apply_maps(
    ranges: Partition, domains: _Picture, out: _Picture, add: bool, threads: int, /
) -> None: ...
def delta_encode(
    values: _Values,
    closed_loop: bool,
    residuals: _Values,
    predictors: _Bytes,
    means: _Values,
    block: int,
    step: int,
    /,
) -> None: ...
def delta_decode(
    values: _Values,
    residuals: _Values,
    predictors: _Bytes,
    means: _Values,
    block: int,
    step: int,
    /,
) -> None: ...
def code_delta(
    coder: Writer | Reader,
    contexts: _Contexts,
    chroma: bool,
    residuals: _Values,
    predictors: _Bytes,
    means: _Values,
    block: int,
    step: int,
    /,
) -> None: ...
def soften(picture: _Picture, rounds: int, /) -> None: ...
def search_blocks(
    *,
    target: _Picture,
    previous: _Picture,
    base: _Picture,
    mean: _Picture | None,
    warp: _Terms,
    still: _Bytes,
    steps: _Steps,
    fineness: _Bytes,
    tolerated: NDArray[np.float32],
    bit_price: float,
    early_exit: float,
    skip_bias: float,
    drift: _Terms,
    exact: bool,
    domains: DomainIndex | None,
    contexts: _Contexts,
    blocks: Partition,
    threads: int,
) -> float: ...
def predict(
    previous: _Picture,
    base: _Picture,
    mean: _Picture | None,
    warp: _Terms,
    is_deblocked: bool,
    blocks: Partition,
    region: Region,
    cells: _Cells,
    threads: int,
    /,
) -> None: ...
def analyse(target: _Picture, prediction: _Cells, residual: Residual, threads: int, /) -> None: ...
def quantise(residual: Residual, bit_price: float, threads: int, /) -> None: ...
def synthesise(residual: Residual, cells: _Cells, threads: int, /) -> None: ...
def write_polyadic(
    arrays: NDArray[np.int32], word_bits: int, two_tiers: bool, renews: bool, /
) -> tuple[bytes, list[bool], int, list[list[int]]]: ...
def read_polyadic(
    data: bytes, arrays: NDArray[np.int32], word_bits: int, two_tiers: bool, /
) -> None: ...
def write_by_context(values: NDArray[np.int32], /) -> bytes: ...
def read_by_context(data: bytes, values: NDArray[np.int32], /) -> None: ...
def code_ranges(
    coder: Writer | Reader, contexts: _Contexts, ranges: Partition, step: int, difference: bool, /
) -> None: ...
def code_blocks(
    coder: Writer | Reader,
    contexts: _Contexts,
    blocks: Partition,
    still: _Bytes,
    drift: _Terms,
    has_mean: bool,
    step: int,
    /,
) -> None: ...
def restore_cells(
    plain: NDArray[np.int16],
    refined: NDArray[np.int16],
    around: _Picture,
    target: _Picture | None,
    residual: Residual,
    chosen: _Bytes,
    cells: _Cells,
    earlier: _Cells,
    threads: int,
    /,
) -> None: ...
def write_tiles(
    writer: Writer,
    contexts: _Contexts,
    picture: _Picture,
    steps: _Steps,
    rough: _Cells,
    target: _Picture,
    bit_price: float,
    early_exit: float,
    /,
) -> None: ...
def read_tiles(
    reader: Reader, contexts: _Contexts, picture: _Picture, steps: _Steps, rough: _Cells, /
) -> None: ...
def even_contexts() -> _Contexts: ...
def code_restored(
    coder: Writer | Reader, contexts: _Contexts, residual: Residual, chosen: _Bytes, /
) -> None: ...
def code_levels(coder: Writer | Reader, contexts: _Contexts, residual: Residual, /) -> None: ...
def mark_reached(region: Region, reached: NDArray[np.bool_], /) -> None: ...
def deblock(
    picture: _Picture, region: Region, before: _Cells, steps: _Steps, flatness: int, /
) -> None: ...
def relight(picture: _Picture, light: _Terms, to: _Picture, threads: int, /) -> None: ...
def learn(
    picture: _Picture,
    warp: _Terms,
    memory: _Picture,
    weight: int,
    region: Region,
    threads: int,
    /,
) -> None: ...
def fit_light(
    target: _Picture, previous: _Picture, step: int, /
) -> tuple[_Terms, float, float]: ...
def fit_warp(
    target: _Picture, memory: _Picture, last: _Terms, widely: bool, step: int, /
) -> tuple[_Terms, float, float]: ...
def code_frame_map(
    coder: Writer | Reader, contexts: _Contexts, light: _Terms, warp: _Terms, last: _Terms, /
) -> tuple[_Terms, _Terms]: ...

# Only for streams without Tool.MIX.
def code_legacy_map(
    coder: Writer | Reader, contexts: _Contexts, light: _Terms, warp: _Terms, last: _Terms, /
) -> tuple[_Terms, _Terms]: ...
def code_legacy_blocks(
    coder: Writer | Reader,
    contexts: _Contexts,
    blocks: Partition,
    motion: _Vectors,
    still: _Bytes,
    drift: _Terms,
    has_mean: bool,
    step: int,
    /,
) -> None: ...
def code_legacy_levels(
    coder: Writer | Reader, contexts: _Contexts, residual: Residual, /
) -> None: ...
def synthesise_wide(
    residual: Residual, room: NDArray[np.int32], cells: _Cells, threads: int, /
) -> None: ...
def filter_cells(
    weights: NDArray[np.int8],
    around: _Picture,
    target: _Picture | None,
    residual: Residual,
    chosen: _Bytes,
    cells: _Cells,
    spare: _Cells,
    threads: int,
    /,
) -> None: ...
def code_filter_flags(
    coder: Writer | Reader, contexts: _Contexts, residual: Residual, chosen: _Bytes, /
) -> None: ...

import numpy as np
import pytest

from codec import CodecError
from streamer.link.wire.side_data import (
    NO_SIDE_DATA,
    SideData,
    SideWriter,
    pack_mask,
    read_mask,
    read_side,
)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (23, 40), (45, 80)])
def test_a_mask_comes_back_exactly_and_a_coarser_one_covers_it(shape):
    mask = np.random.default_rng(0).random(shape) < 0.1
    mask[-1, -1] = True
    assert np.array_equal(read_mask(pack_mask(mask)), mask)
    assert all(read_mask(pack_mask(mask, doublings))[mask].all() for doublings in (1, 2, 3))


def test_only_what_changes_is_written():
    writer, first = SideWriter(), SideData(b"reel", b"\1\1\0\0\1", b"[1]", 1.0, (0.25, 0.5))
    assert read_side(writer.pack(first, 2), NO_SIDE_DATA, 2) == first
    second = SideData(first.reel, first.motion, since=2)
    assert writer.pack(second, 2.04) == b"" and read_side(b"", first, 2.04) == second._replace(
        since=None
    )
    writer.restart()
    assert read_side(writer.pack(second, 3), NO_SIDE_DATA, 3) == second


def test_rationed_masks_keep_to_their_share_but_never_hide_a_start_or_an_end():
    rng, writer, side, size = np.random.default_rng(0), SideWriter(rationed=True), NO_SIDE_DATA, 0
    for index in range(1000):
        mask = (rng.random((9, 16)) < 0.1 * (index % 100 < 80)).repeat(5, 0).repeat(5, 1)
        data = writer.pack(SideData(motion=pack_mask(mask)), index / 25, 400)
        side, size = read_side(data, side, index / 25), size + len(data)
        assert bool(side.motion) == mask.any()
    assert size < 0.015 * 400 * 1000


def test_an_unknown_field_is_passed_over_and_a_short_one_refused():
    assert read_side(b"\x0fx\x12[]", NO_SIDE_DATA, 0).metadata == b"[]"
    with pytest.raises(CodecError):
        read_side(b"\x22[]", NO_SIDE_DATA, 0)

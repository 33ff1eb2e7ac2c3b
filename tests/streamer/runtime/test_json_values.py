import numpy as np
import pytest

from streamer.runtime.json_values import pack_json


def test_numpys_numbers_and_arrays_become_plain_ones():
    value = {
        "boxes": np.array([[1, 2], [3, 4]], np.uint16),
        "scores": (np.float32(0.9), np.float16(0.5), np.array([0.1], np.float32), np.float64(0.3)),
        np.int64(7): [np.bool_(True), np.array(5), np.str_("cat"), np.empty((0, 4))],
    }
    assert pack_json(value, "it", 200) == (
        b'{"boxes":[[1,2],[3,4]],"scores":[0.9,0.5,[0.1],0.3],"7":[true,5,"cat",[]]}'
    )


@pytest.mark.parametrize(
    ("value", "kind", "cause"),
    [
        (np.broadcast_to(0, (10**5, 10**5)), ValueError, "cannot fit in 200 bytes"),
        (np.empty((10**9, 0)), ValueError, "cannot fit"),
        (np.arange(150), ValueError, "the limit is 200"),
        (np.float32("nan"), ValueError, "must be a JSON value"),
        (np.complex64(1), TypeError, "complex64"),
        (np.datetime64(1, "ns"), TypeError, "datetime64"),
    ],
)
def test_what_json_cannot_hold_is_refused_at_once(value, kind, cause):
    with pytest.raises(kind, match=cause):
        pack_json([value], "it", 200)

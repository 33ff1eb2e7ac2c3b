import pytest

from streamer.link.wire.bundle import Bundle, Timing, pack_bundle, parse_bundle
from streamer.link.wire.datagrams import ProtocolError


def test_the_documented_layout():
    bundle = Bundle([b"\xaa\xbb", b"\xcc"], Timing(65.546, 0.007), checkpoint=True)
    assert pack_bundle(bundle) == bytes.fromhex("07 000a 07 02aabb cc")
    assert parse_bundle(b"\x00\xcc", 0) == Bundle([b"\xcc"])


@pytest.mark.parametrize("age", [-0.01, 0.1, 60])
@pytest.mark.parametrize("now", [65.54, 1e7])
def test_the_time_of_an_offer_survives_the_wrap(now, age):
    bundle = parse_bundle(pack_bundle(Bundle([b"a", b"b"], Timing(now - age, 0.02))), now)
    assert bundle.packets == [b"a", b"b"]
    assert bundle.timing == pytest.approx((now - age, 0.02), abs=1e-3, rel=0)


@pytest.mark.parametrize(
    "layout", ["", "01 00", "04 05 aa", "ff ffffffffffff fc", "04 ff ffffffffffff ff"]
)
def test_impossible_bundles_are_refused(layout):
    with pytest.raises(ProtocolError):
        parse_bundle(bytes.fromhex(layout), 0)

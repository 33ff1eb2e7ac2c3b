from fuzz.soak import WRAPS, Soak, live_blocks


def test_a_stream_passes_every_wrap_and_keeps_nothing_for_each_frame():
    soak = Soak(period=250)
    soak.play(1500)
    before = live_blocks()
    soak.play(2500)
    assert live_blocks() - before < 2500
    assert soak.frames > 0.8 * soak.offered
    assert [name for name in WRAPS if not soak.passed[name]] == []

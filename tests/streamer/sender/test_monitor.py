import numpy as np

from streamer.sender.monitor import Monitor


def faults(monitor, now, is_short=False):
    return monitor.faults(now, card="", plan="", is_short=is_short)


def test_a_source_that_hiccups_is_no_fault_and_one_that_stays_away_is():
    monitor = Monitor(None)
    monitor.note_source_trouble("it ended its stream", 0)
    assert faults(monitor, 1) == {}
    monitor.note_source_trouble("503", 1.5)
    assert faults(monitor, 2) == {"source": "503"}
    monitor.note_frame(3)
    assert faults(monitor, 3) == {}


def test_a_source_that_falls_silent_is_a_fault_unless_it_is_slow_by_design_or_over():
    quick, slow, over = Monitor(None), Monitor(1 / 60), Monitor(None)
    over.expects_frames = False
    for monitor in quick, slow, over:
        monitor.note_frame(0)
    assert [list(faults(each, 100)) for each in (quick, slow, over)] == [["source"], [], []]
    assert list(faults(slow, 200)) == ["source"]


def test_a_processor_must_be_short_for_a_while_and_then_does_not_flicker():
    monitor = Monitor(None)
    monitor.expects_frames = False
    is_short = [*[True] * 5, False, *[True] * 15, *[False, True] * 20, *[False] * 60]
    found = [bool(faults(monitor, now, each)) for now, each in enumerate(is_short)]
    assert np.flatnonzero(np.diff(found)).tolist() == [15, 89]

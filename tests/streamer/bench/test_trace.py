from random import Random

import pytest

from streamer.bench.channel import Channel, NetworkPath
from streamer.bench.trace import Trace, read_trace
from streamer.errors import StreamerError


def arrivals(path, sends):
    channel = Channel(path, Random(0))
    return [round(1000 * at) for size, now in sends for at in channel.carry(size, now)]


def test_each_line_lets_1500_bytes_pass_and_the_trace_repeats():
    path = NetworkPath(queue=5, trace=Trace("t", [10, 10, 40, 100]))
    assert arrivals(path, [(1000, 0)] * 8) == [10, 10, 10, 40, 100, 100, 110, 110]


def test_a_turn_that_is_not_used_is_lost_and_a_start_can_be_skipped():
    path = NetworkPath(queue=5, trace=Trace("t", [10, 40, 100], skip=0.02))
    assert arrivals(path, [(100, 0), (100, 0.03), (100, 0.281)]) == [20, 80, 290]


def test_an_outage_drops_what_is_sent_in_it():
    path = NetworkPath(outages=((1, 2),))
    assert arrivals(path, [(9, 0.5), (9, 1.5), (9, 2.9), (9, 3.1)]) == [500, 3100]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_is_read_as_any_editor_saves_it(tmp_path, encoding):
    (tmp_path / "t").write_bytes("# A drive\r\n0\r\n 5 \r\n\r\n12".encode(encoding))
    trace = read_trace(tmp_path / "t")
    assert (trace.milliseconds, trace.rate) == ([0, 5, 12], 3e6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("", "at least"), ("0", "at least"), ("1\n2.5", "line 2"), ("5\n4", "back"), ("-1", "line 1")],
)
def test_other_files_are_refused(tmp_path, text, cause):
    (tmp_path / "t").write_text(text)
    with pytest.raises(StreamerError, match=cause):
        read_trace(tmp_path / "t")

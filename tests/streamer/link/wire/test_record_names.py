"""Released ends know each record by these bytes, whatever its class is called."""

import json

import pytest

from streamer.link.wire import records
from streamer.link.wire.records import pack_record, parse_record


@pytest.mark.parametrize(
    ("record", "released"),
    [
        (
            records.Catalogue((records.Reel("ab", 0, 5, 9),), True),
            {"type": "holdings", "reels": [["ab", 0, 5, 9]], "is_final": True},
        ),
        (
            records.FetchRequest(2, "ab", [(1, 3)], 50),
            {"type": "ask", "number": 2, "reel": "ab", "spans": [[1, 3]], "quality": 50},
        ),
        (
            records.FetchEnd(2, 3, [(1, 2)]),
            {"type": "answered", "number": 2, "until": 3, "lost": [[1, 2]]},
        ),
        (records.BackfillDone(), {"type": "done"}),
        (records.DemandUpdate(True), {"type": "wanted", "is_wanted": True}),
        (
            records.RateRequest(2e4, 40, 5),
            {"type": "wishes", "bitrate": 2e4, "quality": 40, "fps": 5},
        ),
        (records.Message(1, b""), {"type": "message", "number": 1}),
        (records.MessageAck(1, True), {"type": "taken", "number": 1, "again": True}),
    ],
)
def test_a_record_keeps_its_released_name_and_fields(record, released):
    assert json.loads(pack_record(record)).items() >= released.items()
    assert parse_record(json.dumps(released).encode() + b"\n") == record

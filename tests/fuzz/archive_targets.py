"""What looking back reads: side data, sketches, a folder with its index and journal, and dates."""

import json
from functools import cache
from math import inf

import numpy as np
from footage import coded
from fuzz.file_targets import dumps, mutate_item, scratch
from fuzz.mutation import mutate, mutate_text
from scenes import passing_frames, still_frame
from segments import EPOCH, MOVING, greys, record

from codec import CodecError
from codec.sketch import read_sketch, write_sketch
from streamer.archive import report
from streamer.archive.dates import resolve_start
from streamer.archive.journal import path_of
from streamer.archive.library import Library
from streamer.archive.reading import PartReader
from streamer.errors import StreamerError
from streamer.link.wire.side_data import NO_SIDE_DATA, SideData, SideWriter, read_side, with_side
from streamer.media.fsv import layout
from streamer.media.received_frame import ReceivedFrame

ACCOUNT = {"clock": EPOCH, "settled": [[0, 9]], "lost": [[3, 4]], "spared": [[4, 5]], "looks": []}
ACCOUNT |= {"idle": [[1, 2]], "card": "ab", "extent": [0, 9], "follows_forgotten": True}
DATES = "2030-03-17 17:46:50", "17.3.2030 5:46 pm +01:00", "yesterday 22:00", "17:47", "90s"


def side_data(random):
    data = SideWriter().pack(SideData(b"one reel", MOVING, b'{"a":[1]}', 1, (0.2, 0.6)), 2)
    try:
        side = read_side(mutate(random, data), NO_SIDE_DATA, 2)
    except CodecError:
        return False
    frame = ReceivedFrame("", with_side(still_frame(50, 30), side), np.ones((2, 4), bool), None)
    assert frame.motion.shape == (30, 50) and json.dumps(frame.metadata)
    return True


@cache
def a_sketch():
    *_, (_, _, decoder) = coded(passing_frames(40, 24, 3))
    return write_sketch(decoder.state)


def sketches(random):
    try:
        read_sketch(a_sketch() if random.random() < 0.1 else mutate(random, a_sketch())).frame()
    except CodecError:
        return False
    return True


@cache
def segment_items():
    with scratch() as folder:
        record(folder, "yard", [*greys(0, 2, [(1, 2)]), *greys(6, 7)])
        data, offset, items = next(folder.rglob("*.fsv")).read_bytes(), 0, []
    while offset < len(data):
        item, offset = layout.unpack(data, offset)
        items.append(item)
    return items


def folders(random):
    *items, trailer = segment_items()
    for place in random.sample(range(len(items)), random.choice((0, 0, 1, 2))):
        item = items[place]
        is_text = isinstance(item, layout.Record) and item.kind > layout.Kind.AGREED_BASE
        damaged = is_text and layout.Record(item.kind, mutate(random, item.payload))
        items[place] = damaged or mutate_item(random, item)
    text = mutate_text(random, json.loads(trailer.payload[1:-4]), dumps)
    size = len(layout.Note.SUMMARY.record(text + bytes(4)))
    trailer = layout.Note.SUMMARY.record(text + size.to_bytes(4, "little"))
    with scratch() as folder:
        (folder / "a.fsv").write_bytes(b"".join(item.pack() for item in items) + trailer)
        journal = {
            "camera": "yard",
            "looks": [[EPOCH, EPOCH + 2]],
            "reels": {b"reel".hex(): ACCOUNT},
        }
        path_of(folder, "yard").write_bytes(mutate_text(random, journal, dumps))
        Library(folder, folder).refresh()
        for index in folder.glob("index-*") if random.random() < 0.3 else ():
            index.write_bytes(mutate_text(random, json.loads(index.read_bytes()), dumps))
        (library := Library(folder, folder)).refresh()
        reader, frames = PartReader([], rough=True), 0
        for history in map(library.history, library.cameras):
            whole = report.excerpt(history, (-inf, inf))
            assert list(report.as_text(whole)) and json.dumps(report.as_json(whole))
            frames += sum(1 for _ in reader.read(history.parts))
    return frames == 15 and not reader.faults


def dates(random):
    text = random.choice((bytes, *[lambda data: mutate(random, data)] * 4))(
        random.choice(DATES).encode()
    )
    try:
        return resolve_start(text.decode(errors="replace"), (EPOCH, EPOCH + 600)) > -1e5
    except StreamerError:
        return False

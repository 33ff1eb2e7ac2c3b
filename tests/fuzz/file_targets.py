"""The files that are read back: recordings, the cache, a training folder, and some lists."""

import json
import os
import time
import zlib
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
import zstandard
from fuzz.codec_targets import AGREED, mutate_compressed, mutate_packet, unchecked
from fuzz.mutation import mutate, mutate_text, overwrite, wild
from golden_frames import GOLDEN

from codec import CodecError
from codec.bitstream.agreed import read_agreed, write_agreed
from streamer.bench.trace import Turns, read_trace
from streamer.cli.site_file import check_site
from streamer.errors import StreamerError
from streamer.link.transport.checkpoints import CheckpointCache
from streamer.media.fsv import layout
from streamer.media.fsv.playback import Playback
from streamer.methods.training.folder import LEDGER, DamagedClassError, open_folder
from streamer.methods.training.solver import SAMPLE_BYTES
from streamer.recording.segment_list import SegmentList
from streamer.services.data_plan.ledger import Ledger
from streamer.services.data_plan.plan import Plan
from streamer.site.document import parse_site


@contextmanager
def scratch():
    with TemporaryDirectory() as name:
        yield Path(name)


def dumps(value):
    return json.dumps(value).encode()


@cache
def golden_items():
    recordings = []
    for path in sorted(GOLDEN.glob("*.fsv")):
        data, offset, items = path.read_bytes(), 0, []
        while offset < len(data):
            item, offset = layout.unpack(data, offset)
            items.append(item)
        recordings.append(items[:12])
    return recordings


def mutate_item(random, item):
    """Packing it again gives it a checksum that holds."""
    if isinstance(item, layout.Mark) or random.random() < 0.15:
        return layout.Mark(wild(random, 3), wild(random, 100_000))
    if random.random() < 0.15:
        return layout.Record(random.randrange(8), item.payload)
    damage = mutate_packet if item.kind == layout.Kind.PACKET else mutate_compressed
    return layout.Record(item.kind, damage(random, item.payload))


def recordings(random):
    items = [item for _ in range(random.randint(1, 2)) for item in random.choice(golden_items())]
    for place in random.sample(range(len(items)), random.randint(0, 2)):
        items[place] = mutate_item(random, items[place])
    data = b"".join(item.pack() for item in items)
    with scratch() as folder, unchecked():
        (path := folder / "a.fsv").write_bytes(
            data if random.random() < 0.6 else mutate(random, data)
        )
        try:
            with Playback(path, start=random.choice((0, 0, 0.1))) as playback:
                playback.count_frames()
                assert list(playback)
                playback.raise_if_damaged()
        except StreamerError:
            return False
    return True


def cache_entries(random):
    data, digest = mutate_compressed(random, write_agreed(AGREED)), AGREED.digest
    try:
        digest = random.choice((digest, read_agreed(data).digest))
    except CodecError:
        digest = AGREED.digest
    with scratch() as folder, CheckpointCache(folder, "receiver", b"pin", "yard") as shelf:
        entry = folder / f"{shelf._owner}-{min(wild(random, 0), 10**18 - 1)}-{digest.hex()}.1"
        entry.write_bytes(data)
        picture = shelf.load(shelf.digests())
        assert picture.digest == digest if picture else not entry.exists()
    return picture is not None


def training_files(random):
    samples = np.frombuffer(random.randbytes(20 * SAMPLE_BYTES), np.uint8).reshape(20, -1)
    with scratch() as path:
        with open_folder(path) as folder:
            folder.append({7: samples}, "video", [1] * 512)
            folder.write_solution(7, np.zeros((2, 4, 8)))
        ledger = json.loads((path / LEDGER).read_bytes())
        stored, solved = path / "samples" / "007.zst", path / "solutions" / "007.bin"
        match random.randrange(5):
            case 0:
                stored.write_bytes(mutate(random, stored.read_bytes()))
            case 1:
                damaged = random.choice((mutate, overwrite))(random, samples.tobytes())
                ledger["sizes"][7] = stored.write_bytes(zstandard.compress(damaged))
            case 2:
                solved.write_bytes(zlib.compress(overwrite(random, bytes(512))))
            case 3:
                ledger[random.choice(("sizes", "counts"))][7] = wild(random, 20) << random.choice(
                    (0, 9)
                )
        text = mutate_text(random, ledger, dumps) if random.random() < 0.3 else dumps(ledger)
        (path / LEDGER).write_bytes(text)
        try:
            with open_folder(path) as folder:
                solution = folder.read_solution(7)
                assert solution is None or np.isfinite(solution).all()
                assert len(folder.read_samples(7, 8)) <= 8
                folder.append({7: samples}, "video", [2] * 512)
        except (StreamerError, DamagedClassError):
            return False
    return True


def segment_lists(random):
    with scratch() as folder:
        (segment := folder / "a.fsv").write_bytes(b"recorded")
        (other := folder / "b.fsv").write_bytes(b"someone else's")
        segments = SegmentList(folder, b"owner")
        entry = segments.note(segment, segment.stat(), finished=random.random() < 0.5)
        segments.close()
        [path] = folder.glob(".streamer-*")
        fields = entry._asdict() | {"path": random.choice(("a.fsv", "a.fsv", "b.fsv", "", "."))}
        path.write_bytes(b"\n".join(mutate_text(random, fields, dumps) for _ in range(4)))
        segments = SegmentList(folder, b"owner")
        for listed in (entries := segments.entries()):
            segments.remove(listed)
        segments.close()
        assert other.exists()
    return bool(entries)


def plan_accounts(random):
    plan = Plan.parse(random.choice(("5G/month", "20M/day")))
    with scratch() as folder:
        with Ledger(folder, "yard", plan) as ledger:
            ledger.spend(777, time.monotonic())
        [path] = folder.glob("*.json")
        path.write_bytes(mutate_text(random, json.loads(path.read_bytes()), dumps))
        with Ledger(folder, "yard", plan) as ledger:
            used = ledger.spending.usage.used
            ledger.spending.witness(time.time(), time.time())
            assert 0 <= ledger.spending.rate <= 8 * plan.size
    return used == 777


def traces(random):
    text = "\n".join(map(str, sorted(wild(random, 50 * line) for line in range(8)))).encode()
    with scratch() as folder:
        (path := folder / "trace").write_bytes(random.choice((text, mutate(random, text))))
        try:
            turns = Turns(read_trace(path, random.choice((0, 1e5))))
        except StreamerError:
            return False
    ends = [turns.end(now / 8, 1200) for now in range(20)]
    assert ends == sorted(ends)
    assert all(end > now / 8 - 1e-5 for now, end in enumerate(ends))
    return True


SITE = """receiver = "receiver.example"
bitrate = "400k"
data-plan = "5G/month"
[camera.gate]
source = "rtsp://a:${STREAMER_KEY}@192.0.2.1/"
ignore = [[0, 0, 8, 8], "1,2,3,4"]
source-option = {framerate = 5}
on-motion = true
[camera.yard]
source = "/dev/video0"
size = 640
latency = "1s"
"""
VALUES = [
    "-1",
    "1e999",
    "nan",
    "[]",
    "{}",
    "true",
    '""',
    "[[]]",
    "1979-05-27",
    '"\\u0000"',
    "9" * 30,
]


def site_files(random):
    lines = SITE.splitlines()
    for place in random.sample(range(len(lines)), random.randint(0, 2)):
        key, other = lines[place].partition("=")[0], random.choice(lines).partition("=")[2]
        changes = f"{key}= {random.choice(VALUES)}", f"{key}={other}", random.choice(lines), ""
        lines[place] = random.choice(changes)
    data = "\n".join(lines).encode()
    text = (mutate(random, data) if random.random() < 0.4 else data).decode(errors="replace")
    try:
        with patch.dict(os.environ, STREAMER_KEY="ab" * 16):
            return bool(check_site(*parse_site(text, "site.toml")).jobs)
    except StreamerError as error:
        assert str(error).startswith("site.toml") and "abab" not in str(error)
        return False

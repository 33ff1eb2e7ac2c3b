"""The camera's own record, on a card that is missing, slow or small, and motion end to end."""

import os
import shutil
import threading
from collections import Counter
from dataclasses import replace
from datetime import timedelta
from functools import partial

import numpy as np
import pytest
from ends import KEY, PATIENCE, until
from scenes import psnr, still_frame, texture
from segments import greys
from simulation import hungry, noisy

from codec import Encoder, VideoFormat
from streamer import Receiver, Recording, Sender, StreamerError
from streamer.link.wire.side_data import SideData, with_side
from streamer.media.writers.target import Target
from streamer.recording.files import File
from streamer.runtime.threads import Worker
from streamer.services.backfill.recorder import CardRecorder


@pytest.fixture(autouse=True)
def key(monkeypatch):
    monkeypatch.setenv("STREAMER_KEY", KEY.export())


def keep(folder, frames, size=10**9, live_is_short=lambda: False):
    """Each frame comes a twentieth of a second after the last."""
    news, encoder = [], partial(Encoder, 65)
    recorder = CardRecorder(folder, "yard", size, encoder, news.append, live_is_short, Worker)
    for number, frame in enumerate(frames):
        recorder.put(frame, number / 20)
        recorder._coder.submit(list).result(PATIENCE)
    recorder.close(number / 20)
    return news


@pytest.mark.parametrize("is_cut", [False, True])
def test_the_oldest_go_first_even_after_a_boot_with_an_earlier_date(tmp_path, monkeypatch, is_cut):
    def reel(name, clock):
        format = VideoFormat(start_time=clock)
        return [with_side(replace(f, format=format), SideData(name)) for f in hungry()[:25]]

    def close_in_1970(file):
        os.utime(file._path, (1, 1))
        close(file) if not is_cut else file._file.close()

    close = File.close
    keep(tmp_path, reel(b"a", 2e9), 10**9)
    with monkeypatch.context() as patch:
        patch.setattr(File, "close", close_in_1970)
        keep(tmp_path, reel(b"b", 1e9), 10**9)
    size = sum(path.stat().st_size for path in tmp_path.glob("*.fsv"))
    keep(tmp_path, reel(b"c", 1.5e9)[:3], size)
    assert sum(path.stat().st_size for path in tmp_path.glob("*.fsv")) <= size
    assert Counter(frame.date.year for frame in Recording(tmp_path)) == {2001: 25, 2017: 3}


def test_writes_are_few_and_large(tmp_path, monkeypatch):
    sizes, write = [], Target.write
    monkeypatch.setattr(
        Target, "write", lambda self, data: (sizes.append(len(data)), write(self, data))
    )
    keep(tmp_path, greys(0, 40))
    assert len(sizes) <= 12 and sum(1 for _ in Recording(tmp_path)) == 200


def test_the_record_gives_way_to_live_video_and_says_so(tmp_path):
    news = keep(tmp_path, greys(0, 4, rate=25), live_is_short=lambda: True)
    assert len(news) == 1 and "live video comes first" in news[0]
    recording = Recording(tmp_path)
    assert sum(1 for _ in recording) == 20 and len(recording.spans()) == 1


@pytest.mark.parametrize("trouble", ["missing", "pulled out", "stuck"])
def test_a_bad_card_is_reported_and_the_live_picture_goes_on(
    tmp_path, monkeypatch, caplog, trouble
):
    card, thawed = tmp_path / "card", threading.Event()
    monkeypatch.setattr("streamer.services.backfill.card.SYNC_INTERVAL", 0)
    monkeypatch.setattr("streamer.services.backfill.card.FIRST_RETRY", 0.05)
    monkeypatch.setattr("streamer.services.backfill.recorder.WRITE_INTERVAL", 0)
    monkeypatch.setattr("streamer.services.backfill.recorder.MAX_WRITING_LAG", 0.1)
    if trouble == "missing":
        card.write_text("no folder")
    elif trouble == "stuck":
        sync = Target.sync
        monkeypatch.setattr(Target, "sync", lambda self: (thawed.wait(PATIENCE), sync(self)))

    def sees(condition):
        sender.send(np.full((48, 64), level := next(levels) % 200, np.uint8))
        assert abs(receiver.read(PATIENCE).grey().mean() - level) < 6
        return condition

    levels = iter(range(0, 10**6, 30))
    with Receiver("127.0.0.1:0") as receiver, Sender(receiver.address, keep=card) as sender:
        if trouble == "pulled out":
            until(lambda: sees(list(card.rglob("*.fsv"))))
            card.rename(tmp_path / "out")
            shutil.rmtree(tmp_path / "out", ignore_errors=True)
        until(lambda: sees("is too slow" in caplog.text or "cannot write" in caplog.text))
        thawed.set()
        if trouble == "missing":
            card.unlink()
        until(lambda: sees(list(card.rglob(".streamer-*")) and list(card.rglob("*.fsv"))))


def test_a_closer_look_from_python(tmp_path):
    picture, outputs = texture(96, 160, 0), [tmp_path / "rec/{name}.fsv"]
    with (
        Receiver("127.0.0.1:0", outputs=outputs, segment=60) as receiver,
        Sender(receiver.address, name="plain") as plain,
        Sender(
            receiver.address, name="a", quality=20, keep=tmp_path / "card", keep_quality=100
        ) as sender,
    ):
        for index in range(10):
            sender.send(picture, index / 10)
            last = receiver.read(PATIENCE)
        until(lambda: plain.connected)
        until(
            lambda: (
                list(outputs[0].parent.glob("a*")) and len(list(Recording(tmp_path / "rec"))) == 10
            )
        )
        receiver.closer_look("a", last.date - timedelta(seconds=0.55), 0.4).result(PATIENCE)
        with pytest.raises(StreamerError, match="kept nothing"):
            receiver.closer_look("a", "2001-01-01", 5).result(PATIENCE)
        for name, cause in ("plain", "--keep"), ("b", "no camera"):
            with pytest.raises(StreamerError, match=cause):
                receiver.closer_look(name, last.date, 1)
    scores = [psnr(frame.grey(), picture) for frame in Recording(tmp_path / "rec")]
    assert [score > 45 for score in scores] == [False] * 4 + [True] * 4 + [False] * 2


@pytest.mark.parametrize("options", [{"bitrate": 60e3}, {"half_size": True}])
def test_motion_is_where_things_move_and_nowhere_else(options, monkeypatch):
    monkeypatch.setattr("streamer.sender.preprocess.IGNORED_REFRESH", 0.5)
    scene, frames = still_frame(200, 120), []
    for index in range(50):
        y = (scene.y * (1 - index / 200)).astype(np.uint8)
        y[:24, :40] = 5 * index
        if index >= 30:
            y[70:90, 3 * index : 3 * index + 20] = 250
        frames.append(replace(scene, y=y, timestamp=index / 25))
    masks = []
    with (
        Receiver("127.0.0.1:0") as receiver,
        Sender(receiver.address, ignore=[(0, 0, 40, 24)], **options) as sender,
    ):
        for frame in noisy(frames, 2):
            sender.send(frame)
            sender.flush(PATIENCE)
            masks.append(receiver.read(PATIENCE).motion)
    assert masks[0].shape == (120, 200) and not np.any(masks[:30])
    assert all(mask[70:90, 3 * i : 3 * i + 20].any() for i, mask in enumerate(masks) if i > 32)
    assert not np.any(np.array(masks)[:, :60])

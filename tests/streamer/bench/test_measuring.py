"""One real run over a bad path, and the reports of it."""

import csv
import io
import json
import re
from dataclasses import fields, replace
from pathlib import Path

import pytest
from rich.console import Console

from codec import Frame
from streamer.bench.channel import NetworkPath
from streamer.bench.figures import Figures, summarize
from streamer.bench.footage import Footage
from streamer.bench.measuring import Setup, measure
from streamer.bench.page import as_page
from streamer.bench.report import as_csv, as_json, as_table
from streamer.errors import StreamerError
from streamer.media.scene import generated_scene
from streamer.sender.settings import SenderSettings

FRAMES = list(generated_scene(160, 96, 25))


def measured(frames, path, **settings):
    footage = Footage("scene", lambda: frames, len(frames))
    return measure(
        footage, Setup("test", path, SenderSettings(**settings)), lambda items, *_: items
    )


@pytest.fixture(scope="module")
def lossy():
    return measured(FRAMES, NetworkPath(rate=1e6, delay=0.03, loss=0.1), quality=70)


def test_the_wire_is_split_without_remainder(lossy):
    f = summarize(lossy)
    parts = f.base_kbps, f.frames_kbps, f.parity_kbps, f.repairs_kbps, f.headers_kbps
    assert sum(parts) == pytest.approx(f.wire_kbps, abs=0.05)
    assert min(f.base_kbps, f.frames_kbps, f.headers_kbps, f.return_kbps) > 0
    assert 0 < f.payload_kbps <= f.base_kbps + f.frames_kbps


def test_stages_add_up_and_the_delay_is_the_networks(lossy):
    timed = [showing for showing in lossy.run.showings if showing.stages]
    assert timed
    for number, at, stages in timed:
        assert sum(stages) == pytest.approx(at - lossy.run.offers[number])
        assert stages.network > 0.029
        assert min(stages) >= 0


def test_peers_stand_at_our_psnr(lossy):
    f = summarize(lossy)
    assert (f.x264_psnr_db, f.jpeg_psnr_db) == pytest.approx((f.psnr_db,) * 2, abs=0.05)
    assert f.x264_for_ssim_ssim == pytest.approx(f.ssim, abs=2e-4)
    assert f.jpeg_wire_kbps > f.jpeg_kbps > f.x264_kbps > 0
    assert f.gb_per_month == pytest.approx(0.324 * (f.wire_kbps + f.return_kbps), abs=0.02)


def test_a_better_picture_within_our_wire_rate_is_not_passed_over(lossy):
    size = 0.99 * 0.9 * lossy.run.wire.total / len(lossy.run.showings) - 50
    x264 = lossy.peers["x264"]._replace(psnr=lossy.score.psnr + 5, frame_bytes=size, packets=1)
    verdict = summarize(lossy._replace(peers={"x264": x264})).verdict
    assert "x264 wins" in verdict and "the better picture" in verdict


def test_frames_are_paired_rightly_when_some_are_dropped_and_the_size_changes():
    small = [Frame(f.y[:47, :63], f.u[:24, :32], f.v[:24, :32], f.timestamp) for f in FRAMES]
    rushed = [replace(f, timestamp=f.timestamp / 100) for f in FRAMES[:12] + small[12:]]
    measurement = measured(rushed, NetworkPath(), quality=100)
    f = summarize(measurement)
    assert f.frames_shown < f.frames
    assert (f.psnr_db, f.ssim, f.x264_psnr_db) == (None, 1, None)
    assert "JPEG cannot go as high" in f.verdict
    assert "of the frames were shown" in f.verdict
    assert "exact copy" in as_page([measurement])


def test_a_dead_link_is_given_up(monkeypatch):
    monkeypatch.setattr("streamer.bench.run.PATIENCE", 0.1)
    with pytest.raises(StreamerError, match="no picture got through"):
        measured(FRAMES, NetworkPath(loss=1))


def test_footage_that_shrinks_is_reported():
    with pytest.raises(StreamerError, match="changed while"):
        list(Footage("scene", lambda: FRAMES[:3], None).pick([1, 5]))


@pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@a", " =a", 'a;=1,"b'])
def test_a_name_stays_text_in_a_spreadsheet(lossy, name):
    text = as_csv([lossy._replace(video=name)])
    (row,) = csv.DictReader(io.StringIO(text))
    assert row["video"] == (name if name[0] == "a" else f"'{name}")
    assert text.splitlines()[1][0] == '"'
    assert float(row["wire_kbps"]) == json.loads(as_json([lossy]))[0]["wire_kbps"]


def test_a_name_stays_text_on_the_page_and_in_the_terminal(lossy):
    named = lossy._replace(video="<script>[red]\x1b[2J\udcff.mp4")
    page = as_page([named, named]).encode().decode()
    assert "<script" not in page
    assert page.count("&lt;script&gt;") == 2 * 2
    Console(file=(terminal := io.StringIO())).print(as_table(named))
    assert r"<script>[red]\x1b[2J\udcff.mp4" in terminal.getvalue()


def test_the_page_is_whole_in_itself(lossy):
    page = as_page([lossy])
    sources = re.findall(r'(?:src|href)="(.{5})', page)
    assert set(sources) == {"data:"}
    assert len(sources) == 1 + 4 * len(lossy.moments)
    assert page.count("<svg") == 3
    assert "nan" not in "".join(re.findall(r"<svg.*?</svg>", page))


def test_the_manual_defines_every_field():
    manual = (Path(__file__).parents[3] / "docs/measuring.md").read_text()
    assert [field.name for field in fields(Figures) if f"`{field.name}`" not in manual] == []

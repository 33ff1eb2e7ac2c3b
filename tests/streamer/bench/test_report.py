import json

from rich.console import Console

from streamer.bench.loopback import Arrival, Run
from streamer.bench.report import as_json, as_table, summarize


def test_figures_worked_on_paper():
    arrivals = [Arrival(0.5, 0), Arrival(0.010, 6.5025), Arrival(0.030, 13.005)]
    run = Run((64, 48), frames=4, seconds=2, arrivals=arrivals, wire_bytes=5000, return_bytes=250)
    assert json.loads(as_json([summarize("yard.mp4", run)])) == [
        {
            "video": "yard.mp4",
            "width": 64,
            "height": 48,
            "seconds": 2,
            "frames": 4,
            "frames_shown": 3,
            "wire_kbps": 20,
            "return_kbps": 1,
            "first_picture_ms": 500,
            "latency_p50_ms": 20,
            "latency_p95_ms": 29,
            "psnr_db": 40,
        }
    ]


def test_one_exact_frame_with_a_hostile_name():
    figures = summarize("[red]\x1b[2J", Run((1, 1), 1, 1, [Arrival(0.1, 0)], 100, 100))
    assert figures.psnr_db is figures.latency_p95_ms is None
    console = Console(width=80)
    with console.capture() as capture:
        console.print(as_table([figures]))
    assert "[red]?[2J" in capture.get()
    assert "exact" in capture.get()

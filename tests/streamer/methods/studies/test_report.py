import json
import math
from dataclasses import dataclass

from rich.console import Console

from streamer.methods.studies.report import Row, as_json, as_table, column


@dataclass(frozen=True)
class Sample(Row):
    size: int | None = column("bytes", ",")
    psnr: float = column("dB", ".1f")


ROWS = [Sample("in/[red]\x1b.png", 12345, 1 / 3), Sample("in/[red]\x1b.png", None, math.inf)]


def test_json_is_strict():
    first, second = json.loads(as_json(ROWS))
    assert first == {"file": "in/[red]\x1b.png", "size": 12345, "psnr": 0.333333}
    assert second["psnr"] is None


def test_a_name_is_shown_once_and_stays_text(capsys):
    Console().print(as_table(ROWS))
    heading, _, *lines = (line.split() for line in capsys.readouterr().out.splitlines())
    assert heading == ["file", "bytes", "dB"]
    assert lines == [[r"[red]\x1b.png", "12,345", "0.3"], ["-", "inf"]]

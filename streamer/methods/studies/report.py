"""A study's rows, as a table and as JSON."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from rich import box
from rich.table import Table
from rich.text import Text

from streamer.runtime.text import printable


def column(heading: str, format: str = "") -> Any:
    """A field with its heading in the table, and its format there, such as ',' or '.2f'."""
    return field(metadata={"heading": heading, "format": format})


@dataclass(frozen=True)
class Row:
    """Each field is a field of the JSON. Those made by `column` are in the table too."""

    file: str


def _rounded(value: object) -> object:
    """JSON has no infinity, so the PSNR of an exact copy becomes null."""
    if isinstance(value, float):
        return float(f"{value:.6g}") if math.isfinite(value) else None
    return value


def as_json(rows: Sequence[Row]) -> str:
    records = [{name: _rounded(value) for name, value in asdict(row).items()} for row in rows]
    return json.dumps(records, indent=2)


def as_table(rows: Sequence[Row]) -> Table:
    """A file is named on its first row only."""
    columns = [column for column in fields(rows[0]) if column.metadata]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    table.add_column("file")
    for column in columns:
        is_text = isinstance(getattr(rows[0], column.name), str)
        table.add_column(column.metadata["heading"], justify="left" if is_text else "right")
    for row, before in zip(rows, [None, *rows], strict=False):
        cells = ["" if before and before.file == row.file else Path(row.file).name]
        for column in columns:
            value = getattr(row, column.name)
            cells.append("-" if value is None else format(value, column.metadata["format"]))
        table.add_row(*(Text(printable(cell)) for cell in cells))
    return table

"""The JSON values that programs send each other, as metadata and as messages."""

import json
from typing import Any

MAX_DEPTH = 64


def pack_json(value: object, what: str, limit: int) -> bytes:
    """Raises TypeError or ValueError for a value that JSON cannot hold, or that is too large."""
    try:
        _check_depth(value)
        text = json.dumps(value, allow_nan=False, ensure_ascii=False, separators=(",", ":"))
        data = text.encode(errors="backslashreplace")  # A lone surrogate gets JSON's own escape.
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"{what} must be a JSON value: {error}") from None
    if len(data) > limit:
        raise ValueError(f"{what} has {len(data):,} bytes as JSON, and the limit is {limit:,}")
    return data


def read_json(data: bytes, limit: int) -> Any:
    """Raises ValueError for all that `pack_json` would not have made."""
    if len(data) > limit:
        raise ValueError("it is too long")
    try:
        _check_depth(value := json.loads(data.decode(), parse_constant=_refuse))
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    return value


def _refuse(constant: str) -> None:
    raise ValueError(f"{constant} is not JSON")


def _check_depth(value: object, depth: int = MAX_DEPTH) -> None:
    if isinstance(value, list | tuple | dict):
        if not depth:
            raise ValueError(f"it is nested more than {MAX_DEPTH} deep")
        for each in value.values() if isinstance(value, dict) else value:
            _check_depth(each, depth - 1)

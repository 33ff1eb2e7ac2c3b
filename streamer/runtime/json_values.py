"""The JSON values that programs send each other, as metadata and as messages."""

import json
from typing import Any

import numpy as np

MAX_DEPTH = 64


def pack_json(value: object, what: str, limit: int) -> bytes:
    """Raises TypeError or ValueError for a value that JSON cannot hold, or that is too large.

    NumPy's numbers and arrays become plain numbers and lists.
    """
    try:
        text = json.dumps(
            _plain(value, limit), allow_nan=False, ensure_ascii=False, separators=(",", ":")
        )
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
        value = _plain(json.loads(data.decode(), parse_constant=_refuse), limit)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    return value


def _plain(value: object, limit: int, depth: int = MAX_DEPTH) -> object:
    if isinstance(value, np.ndarray | np.generic):
        value = _from_numpy(value, limit)
    if not isinstance(value, list | tuple | dict):
        return value
    if not depth:
        raise ValueError(f"it is nested more than {MAX_DEPTH} deep")
    if isinstance(value, dict):
        keys = (_from_numpy(key, limit) if isinstance(key, np.generic) else key for key in value)
        return {k: _plain(v, limit, depth - 1) for k, v in zip(keys, value.values(), strict=True)}
    return [_plain(each, limit, depth - 1) for each in value]


def _from_numpy(value: "np.ndarray[Any, Any] | np.generic", limit: int) -> Any:
    if max([value.size, *value.shape]) > limit:  # Before it is spelled out.
        raise ValueError(f"an array of shape {value.shape} cannot fit in {limit:,} bytes")
    if value.dtype.kind not in "biufUO":
        raise TypeError(f"NumPy's {value.dtype} has no form in JSON")
    if value.dtype.kind == "f" and value.dtype != np.float64:
        value = value.astype(str).astype(np.float64)  # So 0.9 is not 0.8999999761581421.
    return value.tolist()


def _refuse(constant: str) -> None:
    raise ValueError(f"{constant} is not JSON")

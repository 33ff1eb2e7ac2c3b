"""How a measurement tells its caller how far it has come."""

from collections.abc import Iterable, Iterator
from typing import Protocol, TypeVar

T = TypeVar("T")


class Progress(Protocol):
    """Yields the items, and may show how many have passed."""

    def __call__(self, iterable: Iterable[T], total: int | None, label: str) -> Iterator[T]: ...

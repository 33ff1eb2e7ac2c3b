"""The greatest age that a user may set for recorded video, at either end."""

from numbers import Real

LEAST_AGE, GREATEST_AGE = 2.0, 36_500 * 86_400.0  # Seconds.


def check_age(what: str, age: float | None) -> None:
    if age is not None and not (isinstance(age, Real) and LEAST_AGE <= age <= GREATEST_AGE):
        raise ValueError(f"{what} must be from {LEAST_AGE:g} seconds to 100 years, not {age!r}")

"""Seeded damage to bytes, numbers and JSON values."""

from functools import partial

EDGES = [value + step for value in (0, *(1 << n for n in (4, 7, 8, 14, 15, 16, 30, 31, 32, 62)))
         for step in (-1, 0, 1)]  # fmt: skip
ODD_VALUES = [None, True, -1, 1.5, float("inf"), 10**30, "", "zz", "\ud800", "\0", "../x", [], {}]


def mutate(random, data):
    """A few edits, more of them near the start, where the headers are."""
    data = bytearray(data)
    for _ in range(random.choice((1, 1, 1, 2, 3, 8))):
        at = random.randint(0, min(len(data), random.choice((8, 40, len(data), len(data)))))
        span = random.choice((1, 1, 2, 4, 16, 200))
        match random.randrange(8):
            case 0 | 1 if at < len(data):
                data[at] ^= 1 << random.randrange(8)
            case 2:
                data[at : at + span] = random.randbytes(span)
            case 3:
                data[at : at + span] = random.choice((b"\0", b"\x7f", b"\x80", b"\xff")) * span
            case 4:
                data[at:at] = random.randbytes(span)
            case 5:
                del data[at : at + span]
            case 6:
                data[at:at] = data[random.randint(0, len(data)) :][:span]
            case _:
                del data[at:]
    return bytes(data)


def overwrite(random, data):
    """Damage that keeps the length."""
    data = bytearray(data)
    for _ in range(random.choice((1, 3, 30))):
        at = random.randrange(len(data))
        span = min(random.choice((1, 2, 64, 4096)), len(data) - at)
        data[at : at + span] = random.choice((random.randbytes(span), b"\xff" * span, bytes(span)))
    return bytes(data)


def wild(random, value):
    """An unsigned number of up to 62 bits: near `value`, or at an edge."""
    value = random.choice((value + random.randint(-3, 3), random.choice(EDGES), value * 2))
    return min(max(value, 0), (1 << 62) - 1)


def mutate_json(random, value):
    """Replace one value somewhere in a document, or remove it."""
    if not isinstance(value, dict | list) or not value or random.random() < 0.1:
        is_number = type(value) is int and random.random() < 0.7
        return wild(random, value) if is_number else random.choice(ODD_VALUES)
    key = random.choice(list(value) if isinstance(value, dict) else range(len(value)))
    value = value.copy()
    if random.random() < 0.1:
        del value[key]
    else:
        value[key] = mutate_json(random, value[key])
    return value


def mutate_text(random, value, dumps):
    """A JSON document, damaged as values, as bytes, or by nesting too deep to parse."""
    as_values = partial(dumps, mutate_json(random, value))
    as_bytes = partial(mutate, random, dumps(value))
    return random.choices((as_values, as_bytes, lambda: b"[" * 2000), (6, 3, 1))[0]()

import random
from itertools import combinations

import pytest

from streamer.link.delivery import reed_solomon


def times(a, b):
    """In GF(256), by shifts and additions."""
    product = 0
    for bit in range(8):
        product ^= a * (b >> bit & 1)
        a = a << 1 ^ (0x11D if a & 0x80 else 0)
    return product


def test_parity_is_the_documented_sum():
    sources = [b"\x01\x80", b"\xfe", b"\x53\xca"]
    for row, symbol in enumerate(parity_of(sources, 2)):
        wanted = [0, 0]
        for column, source in enumerate(sources):
            factor = next(x for x in range(256) if times(x, (128 + row) ^ column) == 1)
            for place, byte in enumerate(source):
                wanted[place] ^= times(factor, byte)
        assert symbol == bytes(wanted)


def parity_of(sources, count):
    columns = range(len(sources))
    return reed_solomon.encode(
        sources, [reed_solomon.factors(row, columns) for row in range(count)]
    )


def mend(sources, parity, lost, rows):
    held = [b"" if place in lost else source for place, source in enumerate(sources)]
    known = parity_of(held, len(parity))
    rests = [reed_solomon.encode([parity[row], known[row]], [[1, 1]])[0] for row in rows]
    equations = [dict(zip(lost, reed_solomon.factors(row, lost), strict=True)) for row in rows]
    solved = reed_solomon.solve(equations)
    assert sorted(solved) == list(lost)
    for place, weights in solved.items():
        got = reed_solomon.encode([rests[index] for index in weights], [list(weights.values())])
        assert got == [sources[place].ljust(len(parity[0]), b"\0")]


def test_only_what_the_equations_settle_is_solved():
    assert reed_solomon.solve([{1: 2, 2: 3}, {1: 4, 2: 6}, {7: 1}]) == {7: {2: 1}}


def test_any_symbols_will_do():
    chance = random.Random(0)
    sources = [chance.randbytes(chance.randint(1, 30)) for _ in range(5)]
    parity = parity_of(sources, 4)
    for count in range(1, 5):
        for lost in combinations(range(5), count):
            for rows in combinations(range(4), count):
                mend(sources, parity, lost, rows)


@pytest.mark.parametrize("count", [1, 24, 128])
def test_parity_alone_is_enough(count):
    sources = [random.Random(place).randbytes(100) for place in range(count)]
    mend(sources, parity_of(sources, count), range(count), range(count))

import numpy as np
import pytest

from codec.methods.polyadic import Polyadic
from codec.native import kernels


def unfolded(digits):
    digits = np.array(digits)
    return np.where(digits % 2, -(digits + 1) // 2, digits // 2)


def numbers_of(digits, radices, word_bits):
    """The paper's packing, in Python's big integers."""
    numbers, product = [], None
    for digit, radix in zip(digits.T.ravel().tolist(), radices.T.ravel().tolist()):
        if product is None or (radix > 1 and product * radix > 2**word_bits - 1):
            numbers.append(0)
            product = 1
        numbers[-1] = numbers[-1] * radix + digit
        product *= radix
    return numbers


def radices_of(digits):
    return np.minimum.outer(digits.max(axis=1), digits.max(axis=0)) + 1


# Rows give 4 and 2, and columns 2, 4 and 3. Column by column, the digits 1 0, 3 1, 2 1 have the
# radices 2 2, 4 2, 3 2, and so the weights 96 48, 12 6, 2 1.
WORKED = [[1, 3, 2], [0, 1, 1]]


@pytest.mark.parametrize(
    ("word_bits", "numbers"),
    [(8, [96 + 36 + 6 + 4 + 1]), (6, [16 + 6 + 1, 4 + 1]), (5, [8 + 3, 6 + 4 + 1])],
)
def test_an_array_worked_on_paper(word_bits, numbers):
    assert Polyadic(2, 3, word_bits, tiers=1).pack(unfolded(WORKED)).numbers == numbers


def test_two_tiers_worked_on_paper():
    # The first array leaves radices of 2. The second grows its top left one to 5, so its 4 is in
    # class 2, as the digit 2 of radix 3. The digits 0, 1 and 1 follow in radix 2.
    packed = Polyadic(2, 2, renews=False).pack(unfolded([[1, 1, 4, 1], [1, 1, 0, 1]]))
    assert packed.numbers == [0, 2 * 8 + 0 * 4 + 1 * 2 + 1]
    # At the start all radices are 1, so the first array's four ones are in class 2 as well.
    assert (packed.first_class, packed.second_class) == (3, 5)


@pytest.mark.parametrize("word_bits", [1, 7, 16, 17, 32, 64, 65, 1000])
@pytest.mark.parametrize("top", [2, 40, 65535])
def test_numbers_match_big_integers(word_bits, top):
    rng = np.random.default_rng(top)
    arrays = rng.integers(top, size=(4, 5, 7)) >> rng.integers(4, size=(4, 5, 7))
    values = unfolded(arrays)
    fresh = [n for array in arrays for n in numbers_of(array, radices_of(array), word_bits)]
    assert Polyadic(5, 7, word_bits, tiers=1).pack(values).numbers == fresh

    grown, second_class, old = [], 0, np.ones((5, 7), int)
    for index, array in enumerate(arrays):
        new, second = radices_of(arrays[: index + 1].max(axis=0)), array >= old
        grown += numbers_of(array - old * second, np.where(second, new - old, old), word_bits)
        second_class, old = second_class + second.sum(), new
    packed = Polyadic(5, 7, word_bits, renews=False).pack(values)
    assert packed.numbers == grown
    assert (packed.first_class, packed.second_class) == (values.size - second_class, second_class)


@pytest.mark.parametrize("shape", [(), (0,), (3, 0), (1,), (13,), (9, 1), (17, 23), (3, 4, 5)])
@pytest.mark.parametrize(
    "coder",
    [Polyadic(), Polyadic(1, 1, 1), Polyadic(3, 50, 200, 1), Polyadic(5, 2, 9, renews=False)],
)
def test_any_shape_comes_back(shape, coder):
    rng = np.random.default_rng(0)
    values = np.asarray(rng.integers(-32767, 32768, shape) >> rng.integers(16, size=shape))
    assert np.array_equal(coder.unpack(coder.pack(values).data, shape), values)


def test_edge_padding_is_in_no_class():
    packed = Polyadic(renews=False).pack(np.arange(35).reshape(5, 7))
    assert packed.first_class + packed.second_class == 35


def test_renewing_recovers_from_one_loud_array():
    values = np.random.default_rng(0).integers(-1, 2, (4, 400))
    values[:, :4] = 1000
    assert len(Polyadic().pack(values).data) < len(Polyadic(renews=False).pack(values).data) / 3


def test_junk_decodes_to_values_in_range():
    junk = np.random.default_rng(0).bytes(500)
    for start in range(0, 400, 20):
        assert np.abs(Polyadic().unpack(junk[start:], (12, 12))).max() <= 32767


@pytest.mark.parametrize("values", [[1.5], [32768], [-32768], [2**32]])
def test_values_that_do_not_fit_are_refused(values):
    with pytest.raises(ValueError, match="polyadic coding takes"):
        Polyadic().pack(values)


@pytest.mark.parametrize("options", [{"rows": 0}, {"word_bits": 0}, {"tiers": 3}])
def test_impossible_settings_are_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        Polyadic(**options)


def test_the_context_coder_comes_near_the_entropy():
    values = np.random.default_rng(0).laplace(0, 3, (128, 128)).round().astype(np.int32)
    counts = np.unique(values, return_counts=True)[1]
    entropy = -(counts * np.log2(counts / values.size)).sum() / 8
    data, decoded = kernels.write_by_context(values), np.zeros_like(values)
    kernels.read_by_context(data, decoded)
    assert np.array_equal(decoded, values)
    assert entropy < len(data) < 1.04 * entropy

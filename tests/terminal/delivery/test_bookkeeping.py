from hypothesis import given
from hypothesis import strategies as st

from noisepost.terminal.delivery.bookkeeping import between, members, merged, size, without

numbers = st.sets(st.integers(0, 40))


def ranges(values):
    return merged((value, value) for value in values)


@given(numbers, numbers)
def test_ranges_behave_as_sets(some, others):
    assert list(members(ranges(some))) == sorted(some)
    assert size(ranges(some)) == len(some)
    assert without(ranges(some), ranges(others)) == ranges(some - others)
    assert merged(ranges(some) + ranges(others)) == ranges(some | others)
    assert between(ranges(some), 10, 20) == ranges(some & set(range(10, 21)))


def test_ranges_that_touch_overlap_or_run_backwards_are_tidied():
    assert merged([(5, 9), (1, 4), (7, 8), (30, 20), (11, 2**53)]) == [(1, 9), (11, 2**53)]

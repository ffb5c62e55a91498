from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dissectors.values import decimal_text, duration_text, time_text


@settings(max_examples=1000)
@given(mantissa=st.integers(-(2**63), 2**63 - 1), zeros=st.integers(0, 9), exponent=st.integers(-20, 3))
def test_decimals_are_exact(mantissa, zeros, exponent):
    mantissa -= mantissa % 10**zeros
    assert decimal_text(mantissa, exponent) == f"{Decimal(mantissa).scaleb(exponent).normalize():f}"


def test_times_have_nine_digits_over_the_whole_range():
    assert time_text(0) == "1970-01-01T00:00:00.000000000Z"
    assert time_text(2**64 - 1) == "2554-07-21T23:34:33.709551615Z"


@pytest.mark.parametrize(
    ("nanoseconds", "text"),
    [(999, "999 ns"), (3_100, "3.1 µs"), (-44_250, "-44.3 µs"), (10**9, "1 s"), (125 * 10**9, "2 min 5 s")],
)
def test_durations(nanoseconds, text):
    assert duration_text(nanoseconds) == text

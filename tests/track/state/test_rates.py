import pytest

from dissectors import kinds
from ilinkcap.track.state.rates import Rates
from samples.tap import OPENING_BELL, SECOND


@pytest.mark.parametrize(("per_second", "seconds_late"), [(10, 0), (10, 50), (100, 50), (2000, 1)])
def test_a_window_is_whole_however_long_the_session_has_run(per_second, seconds_late):
    rates, step = Rates(), SECOND // per_second
    for number in range(20_000):
        rates.count(kinds.CANCEL, OPENING_BELL + number * step)
    asked = OPENING_BELL + 19_999 * step - seconds_late * SECOND
    assert rates.before(kinds.CANCEL_RATE, asked) == (3 * per_second, 3 * SECOND - step)
    assert rates.before(kinds.GENERAL_RATE, asked) == (0, 0)

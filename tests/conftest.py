import importlib
import itertools
import sys
from collections import defaultdict
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Last on the path, so that an installed, compiled package is tested in the place of the source beside it.
sys.path.append(str(Path(__file__).parent.parent))
pytest.register_assert_rewrite("tests.commands")
effort = importlib.import_module("tests.effort")

# The same examples in every run. FUZZ_ROUNDS makes a run longer.
settings.register_profile(
    "quick",
    max_examples=effort.ROUNDS,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    """A small run takes every fourth parameter of the slow tests that are marked as thinned."""
    if effort.STRIDE > 1:
        counters = defaultdict(itertools.count)
        items[:] = [
            each for each in items if not each.get_closest_marker("thinned") or next(counters[each.function]) % 4 == 0
        ]


@pytest.fixture(autouse=True)
def _work_in_a_scratch_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True, scope="session")
def _leave_the_users_cache_alone():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ILINKCAP_CACHE", "off")
        yield


@pytest.fixture
def tap():
    from samples.tap import Tap

    return Tap()


@pytest.fixture
def session(tap):
    """An iLink 3 session that has logged on, in frames 1 to 9."""
    from samples.ilink3 import Session

    return Session(tap).log_on()


@pytest.fixture
def fix(tap):
    """An iLink 2 session that has logged on, in frames 1 to 5."""
    from samples.ilink2 import FixSession

    return FixSession(tap).log_on()

import importlib
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Last on the path, so that an installed, compiled package is tested in the place of the source beside it.
sys.path.append(str(Path(__file__).parent.parent))
pytest.register_assert_rewrite("tests.commands")

# The same examples in every run. FUZZ_ROUNDS makes a run longer.
settings.register_profile(
    "quick",
    max_examples=importlib.import_module("tests.effort").ROUNDS,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _work_in_a_scratch_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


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

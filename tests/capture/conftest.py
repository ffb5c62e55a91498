import pytest

from samples.build import morning
from samples.tap import Tap
from tests.commands import show


@pytest.fixture
def segments():
    tap = Tap()
    morning(tap)
    return tap.segments


@pytest.fixture
def clean(segments):
    """The messages of the plain capture, which every other form must give too."""
    messages = show(segments)
    assert len(messages) == 42
    return messages

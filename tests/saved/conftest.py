import pytest

from ilinkcap.saved import key


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    """A cache of the test's own, which takes captures of any size."""
    folder = tmp_path / "cache"
    monkeypatch.setenv("ILINKCAP_CACHE", str(folder))
    monkeypatch.setattr(key, "SMALLEST_SAVED", 0)
    monkeypatch.setattr(key, "_COARSEST_TICK", 0)
    return folder

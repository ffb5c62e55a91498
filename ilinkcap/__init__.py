"""Explains rejects and dropped sessions in CME iLink captures. `read` and `analyze` are the ways in for programs."""

from typing import TYPE_CHECKING

from ilinkcap.errors import CaptureWarning, IlinkcapError, UsageError

if TYPE_CHECKING:
    from ilinkcap.api import Delay, Message, Reject, analyze, read
    from ilinkcap.summaries.analysis import Analysis

__version__ = "0.1.0"
__all__ = ["Analysis", "CaptureWarning", "Delay", "IlinkcapError", "Message", "Reject", "UsageError", "analyze", "read"]


def __getattr__(name: str) -> object:
    # Loaded on first use, so that the command line does not pay for it.
    if name in __all__:
        import importlib

        return getattr(importlib.import_module("ilinkcap.api"), name)
    raise AttributeError(f"module 'ilinkcap' has no attribute {name!r}")

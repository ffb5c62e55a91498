"""Errors and warnings whose message is meant for the user."""

import errno
import os
from collections.abc import Iterable


class IlinkcapError(Exception):
    """An input or output that cannot be used."""


class UsageError(IlinkcapError):
    """A filter or an option that cannot be understood."""


class SystemFaultError(IlinkcapError):
    """The operating system could not read or write a file, whatever is in it."""


class CaptureWarning(UserWarning):
    """Something kept bytes from being decoded, and the message starts with its code; or a filter could not judge."""


def cause_of(error: OSError) -> str:
    if error.errno == errno.EBADF:
        return "it is closed"
    return (os.strerror(error.errno) if error.errno else str(error)).lower()


def input_name(name: object) -> str:
    return "standard input" if name == "-" else str(name)


def input_error(name: object, cause: str) -> IlinkcapError:
    return IlinkcapError(f"{input_name(name)}: {cause}")


def file_error(name: object, error: OSError) -> IlinkcapError:
    return SystemFaultError(f"{input_name(name)}: {cause_of(error)}")


def did_you_mean(word: str, names: Iterable[str]) -> str:
    """A sentence with the nearest names, after a space; or nothing."""
    import difflib

    by_lower = {name.lower(): name for name in names}
    near = (
        difflib.get_close_matches(word.lower()[:100], by_lower, 3)
        or [name for name in by_lower if word.lower() in name][:3]
    )
    return f" Did you mean {' or '.join(by_lower[name] for name in near)}?" if near else ""

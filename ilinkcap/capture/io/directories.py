"""Lists the files that paths stand for."""

import os
import re
from collections.abc import Sequence

from ilinkcap.errors import file_error


def natural_order(path: str) -> list[str | int]:
    """Sorts ring.pcap9 before ring.pcap10."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]{1,18})", path))]


def files_in(directory: str, with_vanished: bool = False) -> list[str]:
    """The files under a directory, without hidden ones. `with_vanished` keeps those removed during the search."""

    def fail(error: OSError) -> None:
        raise file_error(error.filename, error)

    found: list[str] = []
    for folder, folders, names in os.walk(directory, onerror=fail):
        folders[:] = [name for name in folders if not name.startswith(".")]
        found += [os.path.join(folder, name) for name in names if not name.startswith(".")]
    files = [path for path in found if os.path.isfile(path) or (with_vanished and not os.path.lexists(path))]
    return sorted(files, key=natural_order)


def files_named(paths: Sequence[str]) -> list[str]:
    return [name for path in paths for name in (files_in(path) if os.path.isdir(path) else [path])]

"""Access to the data tables that ship in the package."""

import os


def table_lines(name: str) -> list[str]:
    """The lines of a table, without blank lines and comments."""
    # importlib.resources would add a tenth to the start-up time.
    path = os.path.join(os.path.dirname(__file__), "data", name)
    with open(path, encoding="utf-8") as table:
        return [line for line in table.read().split("\n") if line and not line.startswith("#")]

"""What each type of message is for, read from data/messages.txt."""

from typing import NamedTuple

from dissectors.tables import table_lines


class Purpose(NamedTuple):
    name: str
    sender: str
    meaning: str
    advice: str


def purposes() -> dict[str, Purpose]:
    rows = [[cell.strip() for cell in line.split("|")] for line in table_lines("messages.txt")]
    return {name: Purpose(name, *rest) for names, *rest in rows for name in names.split()}

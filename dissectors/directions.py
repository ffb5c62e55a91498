"""Which way a message travels."""

from typing import Final

UNKNOWN: Final = 0
TO_CME: Final = 1
FROM_CME: Final = 2
NAMES: Final[list[str | None]] = [None, "to_cme", "from_cme"]

"""A Drop Copy session, which wraps tag=value copies of another session's reports."""

from dissectors.encode import encode_fix
from samples.ilink2 import FixSession, timestamp
from samples.tap import US


class DropCopy:
    def __init__(self, tap):
        self.session = FixSession(tap, "DRP001N", 42_000).log_on()
        self._number = 0

    def copy(self, body, source="ABCF01N", msg_type="8"):
        self._number += 1
        header = {35: msg_type, 34: self._number, 49: "CME", 50: "64", 52: timestamp(self.session.tap.now), 56: source}
        inner = f"<RTRF>{encode_fix((header | body).items()).decode('latin-1')}</RTRF>"
        self.session.answer("n", {212: len(inner), 213: inner}, after=5 * US)

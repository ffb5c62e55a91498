"""The latest occurrences of each finding, which the verdict compares with each other and with the healthy traffic."""

from typing import Final, final

from mypy_extensions import i64

from ilinkcap.model.finding import Finding
from ilinkcap.model.message import Message

_MOST_OF_ONE: Final = 8
_MOST_OF_ALL: Final = 20_000


@final
class Repeats:
    def __init__(self) -> None:
        self.requests: dict[Finding, list[Message]] = {}
        """These requests were rejected, or got no answer. Past the limit, a finding keeps no more than it has."""
        self._kept: i64 = 0

    def add_request(self, finding: Finding, request: Message) -> None:
        latest = self.requests.get(finding)
        if latest is None:
            if self._kept < _MOST_OF_ALL:
                self.requests[finding] = [request]
                self._kept += 1
            return
        latest.append(request)
        if len(latest) > _MOST_OF_ONE or self._kept >= _MOST_OF_ALL:
            del latest[0]
        else:
            self._kept += 1

"""How trackers tell rules that something has happened. A healthy message gives rise to none."""

from enum import Enum
from typing import final

from ilinkcap.model.place import Place


class Notice:
    """A fact, with no judgement and no words. Each tracker defines those that it posts."""


Notices = list[Notice]
"""Trackers append to one list. The rules get it once every tracker has seen the event."""


class Limit(Enum):
    SESSIONS = 4096
    OPEN_REQUESTS = 50_000
    WORKING_ORDERS = 100_000
    ORDERS_IN_DOUBT = 40_000
    PARTY_IDS = 60_000


@final
class LimitReached(Notice):
    def __init__(self, limit: Limit, at: Place) -> None:
        self.limit = limit
        self.at = at

"""Forty sessions for a minute and a half: too much to read, as on a real desk."""

import random

from samples.ilink3 import ES, NQ, PARTY_ID, Session, Values
from samples.tap import MS, SECOND, US, Tap

_BLOCKED_PARTY = 2002
_BLOCK_FROM, _RESET_AT, _BACK_AT, _END = 48 * SECOND, 70 * SECOND, 78 * SECOND, 90 * SECOND
_ODD_REJECTS: list[tuple[str, Values]] = [
    ("ExecutionReportReject", {"OrdRejReason": 2179, "Text": "Order price is outside bands"}),
    ("ExecutionReportReject", {"OrdRejReason": 2137, "Text": "Order price is outside the limits"}),
    ("ExecutionReportReject", {"OrdRejReason": 1003, "Text": "Orders may not be entered while the market is paused"}),
    ("ExecutionReportReject", {"OrdRejReason": 2115, "Text": "Order quantity is outside of the allowable range"}),
]


class _Desk:
    def __init__(self, tap: Tap) -> None:
        self.tap = tap
        self.start = tap.now
        self.random = random.Random(16)
        self.sessions = [
            Session(tap, f"S{number:02}", f"198.51.100.{64 + number % 3}", f"192.0.2.{10 + number // 8}").log_on()
            for number in range(40)
        ]
        self.blocked, self.slow, self.on_lost_host = self.sessions[3:7], self.sessions[11], self.sessions[24:32]
        self.down: list[Session] = []
        self.resting: dict[Session, list[Values]] = {}
        for session in self.blocked:
            parties = [("F01", "ExecutingFirm"), ("ACCT200", "CustomerAccount")]
            details = [{"PartyDetailID": name, "PartyDetailRole": role} for name, role in parties]
            session.answer(
                "PartyDetailsDefinitionRequestAck", session.define_party(_BLOCKED_PARTY, NoPartyDetails=details)
            )
        for session in self.sessions[::2]:
            self.resting[session] = [session.accept(self.order(session, "Day")) for _ in range(2)]

    def order(self, session: Session, time_in_force: str = "FillAndKill") -> Values:
        instrument, price = self.random.choice([(ES, 532_000), (NQ, 1_902_500)])
        party = _BLOCKED_PARTY if session in self.blocked else PARTY_ID
        terms = (
            self.random.choice(["Buy", "Sell"]),
            self.random.randint(1, 9),
            str(price + 25 * self.random.randrange(9)),
        )
        return session.order(*terms, SecurityID=instrument, TimeInForce=time_in_force, PartyDetailsListReqID=party)

    def trade(self, session: Session) -> None:
        request = self.order(session)
        trip = self.random.randrange(70 * US, 130 * US) + (4 * MS if session is self.slow else 0)
        if session in self.blocked and self.tap.now - self.start >= _BLOCK_FROM:
            session.business_reject(request, 104, "Order would exceed the futures exposure limit", after=trip)
        elif self.random.random() < 0.03:
            name, reason = self.random.choice(_ODD_REJECTS)
            session.answer(name, request, trip, **reason)
        else:
            session.answer("ExecutionReportElimination", request, trip, OrderID=self.tap.now // US % 10**13)

    def trade_until(self, end: int) -> None:
        while self.tap.now - self.start < end:
            for session in self.random.sample(self.sessions, len(self.sessions)):
                self.tap.wait(self.random.randrange(70 * MS))
                if session not in self.down:
                    self.trade(session)

    def lose_host(self) -> None:
        for session in self.on_lost_host[:2]:
            self.order(session, "Day")
        for session in self.on_lost_host:
            session.client.send(flags="RA", after=200 * US)
        self.down = list(self.on_lost_host)

    def restart(self, session: Session) -> None:
        self.down.remove(session)
        session.connect()
        session.establish()
        for order in self.resting.get(session, []):
            session.answer("ExecutionReportCancel", order, 9 * US, ExecRestatementReason=100)


def busy_day(tap: Tap) -> None:
    """An account hits its credit limit, a host's eight sessions are reset, five come back, and one session is slow."""
    desk = _Desk(tap)
    desk.trade_until(_RESET_AT)
    desk.lose_host()
    desk.trade_until(_BACK_AT)
    for session in desk.on_lost_host[3:]:
        desk.restart(session)
    desk.trade_until(_END)

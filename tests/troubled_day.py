"""A capture in which as much as possible goes wrong, in the longest and most awkward words."""

from samples.ilink2 import FixSession
from samples.ilink3 import Session
from samples.tap import MS, Tap

HOSTILE = "<script>alert(1)</script><img src=//198.51.100.1/x>\"'&{{7*7}}\x1b[2J"


def troubled_day(rng, sessions=14, steps=150):
    tap = Tap()
    desk = [Session(tap, f"<{number:02}", client=f"192.0.2.{number + 1}").log_on() for number in range(sessions)]
    fix = FixSession(tap).log_on()
    for _ in range(steps):
        session, roll = rng.choice(desk), rng.random()
        request = session.order(ClOrdID=f"<b>{rng.randrange(10**16)}", after=rng.randrange(60 * MS))
        if roll < 0.4:
            session.business_reject(request, rng.randrange(140), (HOSTILE * 4)[:256])
        elif roll < 0.75:
            session.accept(request, after=9 * MS if session is desk[0] else None)
        elif roll < 0.8:
            del tap.segments[-1]
        elif roll < 0.9:
            fix.order()
            fix.answer("3", {45: fix.next_seq - 1, 58: f"{rng.choice('abcdefgh')} {'&' * 5000}"})
        else:
            session.answer("Terminate", ErrorCodes=rng.randrange(1, 30), Reason=HOSTILE[:48])
            session.cme.send(flags="R")
            session.connect()
            session.establish()
    return tap

"""Writes the benchmark's synthetic captures: a desk's day, and three storms."""

import gzip
import os
import random
import struct
import sys

from samples.tap import OPENING_BELL, SECOND, US
from tests.benchmarks.desk import Binary, Connection, TagValue
from tests.packets import interface, packet_block, section

SESSIONS = 40
RESTING = 5000
RESTING_IN_LOOP = 30_000
_MIX = {"new": 25, "fak": 5, "replace": 30, "cancel": 20, "quote": 15, "fill": 5}
_FULL_PACKET = 1000
_MARKET_DATA = (
    bytes.fromhex("01005e7c0001 00005e005301 0800 450000800000400040110000 cb007101 e9fc0001 38003800006c0000")
    + bytes(range(100))
)  # fmt: skip

_DEFINITION = (
    b"35=d|5799=00000000|980=A|779=20260607160000000000|1180=310|1300=64|462=5|207=XCME|1151=ES|6937=ES|55=ESM6 C%d|"
    b"48=%d|22=8|167=OOF|461=OCAFPS|200=202606|15=USD|1142=F|562=1|1140=3000|969=25.0000000|9787=0.0100000|996=IPNT|"
    b"1147=50.0000000|1150=1000.0000000|731=00000111|5796=20260605|1149=9000.0000000|1148=5.0000000|1143=600.0000000|"
    b"864=2|865=5|1145=20260316133000000000|865=7|1145=20260619133000000000|1141=1|1022=GBX|264=3|870=1|871=24|872=1|\n"
)


class _Desk:
    """Its methods give times and frames."""

    def __init__(self, senders):
        self.messages = 0
        self.rng = random.Random(1)
        self.senders = senders
        self.connections = [Connection(number) for number in range(len(senders))]
        self.books = [[] for _ in senders]
        self._now = OPENING_BELL
        self._orders = 0

    def after(self, microseconds):
        self._now += int(microseconds * US)
        return self._now

    def log_on(self):
        for sender, connection in zip(self.senders, self.connections, strict=True):
            for frame in connection.handshake() + [connection.frame(*each) for each in sender.logon]:
                yield self.after(50), frame

    def order(self, time_in_force=0):
        self._orders += 1
        order = {"ClOrdID": b"ORD%d" % self._orders, "OrderID": 6_400_000_000_000 + self._orders}
        order |= {"Side": 1 + self._orders % 2, "TimeInForce": time_in_force, "OrderQty": self.rng.randrange(1, 50)}
        return order | {"Price": self._price()}

    def _price(self):
        return (532000 + 25 * self.rng.randrange(40)) * SECOND

    def _taken_from(self, book):
        at = self.rng.randrange(len(book))
        book[at], book[-1] = book[-1], book[at]
        return book.pop()

    def action(self, name, number, resting):
        """The order, its request and its responses. One new order in thirty is rejected."""
        book = self.books[number]
        if name == "quote":
            return {}, "quote", ["quoted"]
        if name == "fak":
            return self.order(3), "new", ["ack", "eliminated"]
        if name == "new" or len(book) < resting * 4 // 5:
            if self.rng.randrange(30) == 0:
                return self.order(), "new", [self.rng.choice(["throttled", "rejected"])]
            return self.order(), "new", ["ack"]
        order = self._taken_from(book)
        if name == "replace" and len(book) < resting * 6 // 5:
            return order | {"Price": self._price()}, "replace", ["replaced"]
        return (order, None, ["fill"]) if name == "fill" else (order, "cancel", ["cancelled"])

    def burst(self, number, actions):
        """Each request has a packet of its own, and the responses share theirs."""
        sender, connection = self.senders[number], self.connections[number]
        self.after(self.rng.randrange(6000))
        for order, request, _ in actions:
            if request:
                yield self.after(8), connection.frame(True, sender.message(request, order, self._now))
        self.after(60 + self.rng.expovariate(1 / 40))
        payload = b""
        for order, request, responses in actions:
            self.messages += bool(request) + len(responses)
            if responses[-1] in ("ack", "replaced"):
                self.books[number].append(order)
            for response in responses:
                if len(payload) > _FULL_PACKET:
                    yield self.after(1), connection.frame(False, payload)
                    payload = b""
                payload += sender.message(response, order, self._now)
        yield self.after(1), connection.frame(False, payload)
        yield self.after(5), connection.frame(True, b"", 0x10)

    def rest(self, count):
        for turn in range(count // 4):
            yield from self.burst(turn % len(self.senders), [(self.order(), "new", ["ack"]) for _ in range(4)])

    def trade(self, messages, action):
        while self.messages < messages:
            number = self.rng.randrange(len(self.senders))
            yield from self.burst(number, [action(number) for _ in range(self.rng.randint(1, 4))])


def day(messages, senders):
    desk, names = _Desk(senders), [name for name, share in _MIX.items() for _ in range(share)]
    yield from desk.log_on()
    yield from desk.rest(RESTING)
    yield from desk.trade(messages, lambda number: desk.action(desk.rng.choice(names), number, RESTING // SESSIONS))


def refused_cancels(messages):
    desk = _Desk([Binary(number) for number in range(SESSIONS)])
    yield from desk.log_on()
    yield from desk.rest(RESTING)
    yield from desk.trade(messages, lambda number: (desk.order(), "cancel", ["unknown"]))


def reconnects(messages):
    desk = _Desk([Binary(0)])
    yield from desk.log_on()
    yield from desk.rest(RESTING_IN_LOOP)
    while desk.messages < messages:
        yield desk.after(1000), desk.connections[0].frame(False, b"", 0x14)
        desk.connections[0] = Connection(0, 1024 + desk.messages // 2 % 60_000)
        yield from ((desk.after(50), frame) for frame in desk.connections[0].handshake())
        yield from desk.burst(0, [({}, "establish", ["established"])])


def one_request_id(messages):
    rng = random.Random(2)
    frames = day(messages, [Binary(number, request_id=7) for number in range(SESSIONS)])
    return (each for position, each in enumerate(frames) if position < 9 * SESSIONS or rng.randrange(100))


def among_market_data(frames):
    for time, frame in frames:
        yield from ((time, _MARKET_DATA) for _ in range(4))
        yield time, frame


def write_pcap(file, timed_frames):
    file.write(struct.pack("<IHHiIII", 0xA1B23C4D, 2, 4, 0, 0, 262144, 1))
    header = struct.Struct("<4I").pack
    for time, frame in timed_frames:
        file.write(header(time // SECOND, time % SECOND, len(frame), len(frame)) + frame)


def write_secdef(file, lines):
    for number in range(lines):
        file.write((_DEFINITION % (number, 42_000_000 + number)).replace(b"|", b"\x01"))


def _frames(name, messages):
    messages = messages * 10 if "large" in name else messages // 10 if "small" in name else messages
    for word, storm in (("cancels", refused_cancels), ("reconnects", reconnects), ("one-id", one_request_id)):
        if word in name:
            return storm(messages)
    frames = day(messages, [(TagValue if "ilink2" in name else Binary)(number) for number in range(SESSIONS)])
    return among_market_data(frames) if "udp" in name else frames


def write(path, messages):
    """Writes the variant that the file's name stands for. It gets that name only when it is whole."""
    name, unfinished = os.path.basename(path), f"{path}.part"
    with gzip.open(unfinished, "wb", 6) if name.endswith(".gz") else open(unfinished, "wb") as file:
        if name == "secdef.dat":
            write_secdef(file, messages)
        elif name.endswith(".pcapng"):
            file.write(section() + interface())
            file.writelines(packet_block(*each) for each in _frames(name, messages))
        else:
            write_pcap(file, _frames(name, messages))
    os.rename(unfinished, path)


if __name__ == "__main__":
    write(sys.argv[1], int(sys.argv[2]))

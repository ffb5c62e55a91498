"""Writes the benchmark's synthetic captures. Messages are encoded once and patched, or it would take an hour."""

import gzip
import heapq
import os
import random
import struct
import sys

from dissectors.encode import encode_fix, template_named
from dissectors.schema_table import builtin_schema
from samples.ilink2 import timestamp
from samples.ilink3 import Session
from samples.tap import OPENING_BELL, SECOND, US, Tap
from tests.packets import interface, packet_block, section

SESSIONS = 8
_ORDER_INTERVAL = 2500 * US
_FORMATS = {1: "B", 2: "H", 4: "I", 8: "Q", 20: "20s"}
_HEADERS = struct.Struct(">12sHHHHHHH8sHHIIHHI")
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


class _Template:
    def __init__(self, session, name, changing, **values):
        self.data = bytearray(session.encode(name, session.terms() | values))
        fields = {field.name: field for field in template_named(name, builtin_schema()).block.fields}
        self.places = [
            (key, struct.Struct("<" + _FORMATS[fields[key].size]).pack_into, 12 + fields[key].offset)
            for key in changing
            if key in fields
        ]

    def fill(self, values):
        for key, pack_into, offset in self.places:
            pack_into(self.data, offset, values[key])
        return bytes(self.data)


class _Binary:
    """The messages of one iLink 3 session."""

    def __init__(self, number):
        tap = Tap()
        session = Session(tap, f"S{number:02}")
        session.uuid += number
        session.log_on()
        self.logon = [(each.src[1] != 26_000, each.payload) for each in tap.segments if each.payload]
        self.next_seq = {True: session.next_seq, False: session.cme_seq}
        changing = "SeqNum ClOrdID OrderRequestID OrderID Price OrderQty Side SendingTimeEpoch TransactTime"
        changing = [*changing.split(), "RefSeqNum", "BusinessRejectRefID"]
        self._templates = {
            "new": _Template(session, "NewOrderSingle", changing),
            "ack": _Template(session, "ExecutionReportNew", changing, ExecID="64:1000000"),
            "cancel": _Template(session, "OrderCancelRequest", changing),
            "cancelled": _Template(session, "ExecutionReportCancel", changing, ExecID="64:1000001"),
            "throttled": _Template(session, "BusinessReject", changing, BusinessRejectReason=8, RefMsgType="D"),
            "rejected": _Template(session, "ExecutionReportReject", changing, OrdRejReason=2179, Text="Outside bands"),
        }

    def message(self, step, to_cme, order, time):
        order["SeqNum"] = self.next_seq[to_cme]
        self.next_seq[to_cme] += 1
        order["SendingTimeEpoch"], order["TransactTime"] = time - 2 * US, time - 20 * US
        if to_cme:
            order["OrderRequestID"] = order["BusinessRejectRefID"] = order["RefSeqNum"] = order["SeqNum"]
        return self._templates[step].fill(order)


class _TagValue:
    """The messages of one iLink 2 session."""

    def __init__(self, number):
        self._comp_id = f"S{number:02}F01N"
        self.next_seq = {True: 1, False: 1}
        self.logon = [(way, self._encode("A", way, OPENING_BELL, {98: 0, 108: 30})) for way in (True, False)]

    def _encode(self, msg_type, to_cme, time, body):
        ends = (self._comp_id, "ALGO1", "CME", "64") if to_cme else ("CME", "64", self._comp_id, "ALGO1")
        header = {35: msg_type, 34: self.next_seq[to_cme], **dict(zip((49, 50, 56, 57), ends, strict=True))}
        self.next_seq[to_cme] += 1
        return encode_fix((header | {52: timestamp(time)} | body).items())

    def message(self, step, to_cme, order, time):
        if step == "throttled":
            return self._encode("3", False, time, {45: order["RefSeqNum"], 58: "Rate exceeded", 372: "D", 373: 72})
        order["RefSeqNum"] = self.next_seq[True]
        body = {1: "ACCT100", 11: order["ClOrdID"].decode() + ("C" if step.startswith("cancel") else "")}
        body |= {38: order["OrderQty"], 40: 2, 44: order["Price"] // SECOND, 54: order["Side"], 55: "ES", 59: 0}
        body |= {60: timestamp(time), 107: "ESM6", 1028: "N"} | ({} if step == "new" else {37: order["OrderID"]})
        if to_cme:
            return self._encode("D" if step == "new" else "F", True, time, body | {204: 1, 9702: 2})
        status = {"ack": "0", "cancelled": "4", "rejected": "8"}[step]
        body |= {14: 0, 17: f"64:{self.next_seq[False]}", 20: 0, 39: status, 48: 42140878, 150: status}
        return self._encode("8", False, time, body | ({58: "Outside bands", 103: 2179} if step == "rejected" else {}))


class _Connection:
    def __init__(self, number, messages):
        self.messages = messages
        client, gateway = bytes([192, 0, 2, 10 + number]), bytes([198, 51, 100, 64])
        self._ends = {
            True: (client + gateway, 40_000 + number, 26_000),
            False: (gateway + client, 26_000, 40_000 + number),
        }
        self._seq = {True: 1000, False: 9000}

    def frame(self, to_cme, payload, flags=0x18):
        addresses, src, dst = self._ends[to_cme]
        seq, ack = self._seq[to_cme], self._seq[not to_cme]
        self._seq[to_cme] = (seq + len(payload) + (flags >> 1 & 1)) & 0xFFFFFFFF
        ip = (0x0800, 0x4500, 40 + len(payload), seq & 0xFFFF, 0x4000, 0x4006, 0, addresses)
        return _HEADERS.pack(bytes(12), *ip, src, dst, seq, ack, 0x5000 | flags, 65535, 0) + payload


def packets(orders, ilink2=False, udp_per_order=0):
    """Times and frames. Each order is sent, acknowledged and cancelled, or else, one in a hundred, rejected."""
    rng = random.Random(1)
    connections = [_Connection(number, (_TagValue if ilink2 else _Binary)(number)) for number in range(SESSIONS)]
    now = OPENING_BELL
    for connection in connections:
        handshake = [(True, b"", 0x02), (False, b"", 0x12), (True, b"", 0x10)]
        for packet in handshake + connection.messages.logon:
            now += 50 * US
            yield now, connection.frame(*packet)
    due = []
    for number in range(orders + 1):
        now += _ORDER_INTERVAL
        while due and (due[0][0] <= now or number == orders):
            time, _, step, connection, order = heapq.heappop(due)
            to_cme = step in ("new", "cancel", "bare")
            if step == "udp":
                yield time, _MARKET_DATA
            elif step == "bare":
                yield time, connection.frame(True, b"", 0x10)
            else:
                yield time, connection.frame(to_cme, connection.messages.message(step, to_cme, order, time))
        if number < orders:
            order = {"ClOrdID": b"ORD%d" % number, "OrderID": 6_400_000_000_000 + number, "Side": 1 + number % 2}
            order |= {"Price": (532000 + 25 * rng.randrange(40)) * SECOND, "OrderQty": rng.randrange(1, 50)}
            connection = rng.choice(connections)
            for position, (time, step) in enumerate(_life(rng, number, now, udp_per_order)):
                heapq.heappush(due, (time, (number, position), step, connection, order))


def _life(rng, number, now, udp_per_order):
    answered = now + 60 * US + int(rng.expovariate(1 / (40 * US)))
    steps = [(now + step * 100 * US, "udp") for step in range(udp_per_order)]
    steps += [(now, "new"), (answered + 5 * US, "bare")]
    if number % 100 == 99:
        return [*steps, (answered, "throttled" if number % 200 == 99 else "rejected")]
    cancelled = answered + rng.randrange(100 * US, SECOND)
    confirmed = cancelled + 60 * US + int(rng.expovariate(1 / (40 * US)))
    return [*steps, (answered, "ack"), (cancelled, "cancel"), (confirmed, "cancelled")]


def write_pcap(file, timed_frames):
    file.write(struct.pack("<IHHiIII", 0xA1B23C4D, 2, 4, 0, 0, 262144, 1))
    header = struct.Struct("<4I").pack
    for time, frame in timed_frames:
        file.write(header(time // SECOND, time % SECOND, len(frame), len(frame)) + frame)


def write_secdef(file, lines):
    for number in range(lines):
        file.write((_DEFINITION % (number, 42_000_000 + number)).replace(b"|", b"\x01"))


def write(path, orders):
    """Writes the variant that the file's name stands for."""
    name = os.path.basename(path)
    frames = packets(orders * (10 if "large" in name else 1), "ilink2" in name, 20 if "udp" in name else 0)
    with gzip.open(path, "wb", 6) if name.endswith(".gz") else open(path, "wb") as file:
        if name == "secdef.dat":
            write_secdef(file, 4 * orders)
        elif name.endswith(".pcapng"):
            file.write(section() + interface())
            file.writelines(packet_block(*each) for each in frames)
        else:
            write_pcap(file, frames)


if __name__ == "__main__":
    write(sys.argv[1], int(sys.argv[2]))

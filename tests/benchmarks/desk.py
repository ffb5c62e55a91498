"""The benchmark's sessions. Messages are encoded once and patched, or writing a day would take an hour."""

import struct

from dissectors.encode import encode_fix, template_named
from dissectors.ilink3.schema_table import builtin_schema
from samples.ilink2 import timestamp
from samples.ilink3 import ES, Session
from samples.tap import OPENING_BELL, SECOND, US, Tap

QUOTE_ENTRIES = 15
REQUESTS = ("new", "replace", "cancel", "quote", "establish")
_FORMATS = {1: "B", 2: "H", 4: "I", 8: "Q", 20: "20s", 40: "40s"}
_HEADERS = struct.Struct(">12sHHHHHHH8sHHIIHHI")
_CHANGING = """SeqNum ClOrdID OrderRequestID OrderID Price OrderQty Side TimeInForce SendingTimeEpoch TransactTime
    RefSeqNum BusinessRejectRefID ExecID SecExecID LastPx LastQty CumQty QuoteID RequestTime RequestTimestamp
    NextSeqNo"""
_QUOTES = [
    {"QuoteEntryID": each + 1, "SecurityID": ES + 1 + each, "QuoteSetID": 1, "BidSize": 5, "OfferSize": 5}
    | {"BidPx": str(1000 + 25 * each), "OfferPx": str(1050 + 25 * each)}
    for each in range(QUOTE_ENTRIES)
]
_SYSTEM = {"TradingSystemName": "Sample", "TradingSystemVersion": "1.0", "TradingSystemVendor": "Example"}
_BINARY = {
    "new": ("NewOrderSingle", {}),
    "ack": ("ExecutionReportNew", {}),
    "eliminated": ("ExecutionReportElimination", {}),
    "replace": ("OrderCancelReplaceRequest", {}),
    "replaced": ("ExecutionReportModify", {}),
    "cancel": ("OrderCancelRequest", {}),
    "cancelled": ("ExecutionReportCancel", {}),
    "unknown": ("OrderCancelReject", {"CxlRejReason": 2045, "Text": "This order is not in the book"}),
    "fill": ("ExecutionReportTradeOutright", {"OrdStatus": 2, "LeavesQty": 0, "TradeDate": "2026-06-09"}),
    "quote": ("MassQuote", {"NoQuoteEntries": _QUOTES, "TotNoQuoteEntries": QUOTE_ENTRIES}),
    "quoted": ("MassQuoteAck", {"QuoteStatus": 0, "NoProcessedEntries": QUOTE_ENTRIES}),
    "throttled": ("BusinessReject", {"BusinessRejectReason": 8, "RefMsgType": "D"}),
    "rejected": ("ExecutionReportReject", {"OrdRejReason": 2179, "Text": "Outside bands"}),
    "establish": ("Establish", {"KeepAliveInterval": 10_000, "AccessKeyID": "SYNTHETIC-ACCESS-KEY", **_SYSTEM}),
    "established": ("EstablishmentAck", {"KeepAliveInterval": 10_000, "FaultToleranceIndicator": 1}),
}
_STATUSES = {"ack": "0", "eliminated": "C", "replaced": "5", "cancelled": "4", "fill": "2", "rejected": "8"}


class _Template:
    def __init__(self, session, name, values):
        self.data = bytearray(session.encode(name, session.terms() | values))
        self.places = [
            (field.name, struct.Struct("<" + _FORMATS[field.size]).pack_into, 12 + field.offset)
            for field in template_named(name, builtin_schema()).block.fields
            if field.name in _CHANGING.split()
        ]

    def fill(self, values):
        for key, pack_into, offset in self.places:
            if key in values:
                pack_into(self.data, offset, values[key])
        return bytes(self.data)


class Binary:
    """The messages of one iLink 3 session."""

    def __init__(self, number, request_id=None):
        tap = Tap()
        session = Session(tap, f"S{number:02}")
        session.uuid += number
        session.log_on()
        self.logon = [(each.src[1] != 26_000, each.payload) for each in tap.segments if each.payload]
        self.next_seq = {True: session.next_seq, False: session.cme_seq}
        self._number, self._request_id = number, request_id
        self._templates = {step: _Template(session, *template) for step, template in _BINARY.items()}

    def message(self, step, order, time):
        to_cme = step in REQUESTS
        seq = order["SeqNum"] = order["NextSeqNo"] = self.next_seq[to_cme]
        self.next_seq[to_cme] += not step.startswith("establish")
        order["SendingTimeEpoch"] = time - 2 * US
        if to_cme:
            order["RefSeqNum"] = order["QuoteID"] = seq
            order["OrderRequestID"] = order["BusinessRejectRefID"] = self._request_id or seq
            order["RequestTimestamp"] = time
        else:
            order["TransactTime"] = order["RequestTime"] = time - 20 * US
            order["ExecID"], order["SecExecID"] = b"%d:%d" % (self._number, seq), self._number << 32 | seq
        if step == "fill":
            order["LastPx"], order["LastQty"], order["CumQty"] = order["Price"], order["OrderQty"], order["OrderQty"]
        return self._templates[step].fill(order)


class TagValue:
    """The messages of one iLink 2 session."""

    def __init__(self, number):
        self._comp_id = f"S{number:02}F01N"
        self.next_seq = {True: 1, False: 1}
        self.logon = [(way, self._encode("A", way, OPENING_BELL, {98: 0, 108: 30})) for way in (True, False)]

    def _encode(self, msg_type, to_cme, time, body, groups=()):
        ends = (self._comp_id, "ALGO1", "CME", "64") if to_cme else ("CME", "64", self._comp_id, "ALGO1")
        header = {35: msg_type, 34: self.next_seq[to_cme], **dict(zip((49, 50, 56, 57), ends, strict=True))}
        self.next_seq[to_cme] += 1
        return encode_fix([*(header | {52: timestamp(time)} | body).items(), *groups])

    def message(self, step, order, time):
        if step in REQUESTS:
            order["RefSeqNum"] = self.next_seq[True]
        if step == "throttled":
            return self._encode("3", False, time, {45: order["RefSeqNum"], 58: "Rate exceeded", 372: "D", 373: 72})
        if step == "quoted":
            return self._encode("b", False, time, {117: order["RefSeqNum"], 297: 0, 9772: QUOTE_ENTRIES})
        if step == "quote":
            entries = [
                {299: each + 1, 107: f"ESM6 C{each}", 132: 1000, 133: 1050, 134: 5, 135: 5}
                for each in range(QUOTE_ENTRIES)
            ]
            body = {117: order["RefSeqNum"], 9771: "ACCT100", 296: 1, 302: 1, 304: QUOTE_ENTRIES, 295: QUOTE_ENTRIES}
            return self._encode("i", True, time, body, [pair for entry in entries for pair in entry.items()])
        return self._about_order(step, order, time)

    def _about_order(self, step, order, time):
        body = {1: "ACCT100", 11: f"{order['ClOrdID'].decode()}.{order['RefSeqNum']}", 38: order["OrderQty"], 40: 2}
        body |= {44: order["Price"] // SECOND, 54: order["Side"], 55: "ES", 59: order["TimeInForce"]}
        body |= {60: timestamp(time), 107: "ESM6", 1028: "N"} | ({} if step == "new" else {37: order["OrderID"]})
        if step in REQUESTS:
            return self._encode({"new": "D", "replace": "G", "cancel": "F"}[step], True, time, body | {204: 1, 9702: 2})
        status, execution = _STATUSES[step], f"{self._comp_id}:{self.next_seq[False]}"
        body |= {14: 0, 17: execution, 20: 0, 39: status, 48: ES, 150: status}
        if step == "fill":
            body |= {14: order["OrderQty"], 31: body[44], 32: order["OrderQty"], 151: 0}
        return self._encode("8", False, time, body | ({58: "Outside bands", 103: 2179} if step == "rejected" else {}))


class Connection:
    def __init__(self, number, port=40_000):
        client, gateway = bytes([192, 0, 2, 10 + number]), bytes([198, 51, 100, 64])
        self._ends = {True: (client + gateway, port, 26_000), False: (gateway + client, 26_000, port)}
        self._seq = {True: 1000, False: 9000}

    def handshake(self):
        return [self.frame(True, b"", 0x02), self.frame(False, b"", 0x12), self.frame(True, b"", 0x10)]

    def frame(self, to_cme, payload, flags=0x18):
        addresses, src, dst = self._ends[to_cme]
        seq, ack = self._seq[to_cme], self._seq[not to_cme]
        self._seq[to_cme] = (seq + len(payload) + (flags >> 1 & 1)) & 0xFFFFFFFF
        ip = (0x0800, 0x4500, 40 + len(payload), seq & 0xFFFF, 0x4000, 0x4006, 0, addresses)
        return _HEADERS.pack(bytes(12), *ip, src, dst, seq, ack, 0x5000 | flags, 65535, 0) + payload

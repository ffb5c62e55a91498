"""Both sides of an iLink 2 session, for scripts to play."""

import time

from dissectors.encode import encode_fix
from samples.tap import MS, SECOND, US, Tap

Tags = dict[int, object]


def timestamp(nanoseconds: int) -> str:
    return time.strftime("%Y%m%d-%H:%M:%S", time.gmtime(nanoseconds // SECOND)) + f".{nanoseconds // MS % 1000:03}"


class FixSession:
    def __init__(self, tap: Tap, comp_id: str = "XYZF01N", port: int = 41_000) -> None:
        self.tap = tap
        self.comp_id = comp_id
        self.next_seq = self.cme_seq = 1
        self._port = port
        self._orders = 0
        self.connect()

    def connect(self) -> None:
        self._port += 1
        self.client, self.cme = self.tap.connect(("192.0.2.20", self._port), ("198.51.100.64", 9_300))

    def send(self, msg_type: str, body: Tags, after: int = 2 * MS) -> Tags:
        self.tap.wait(after)
        header = {35: msg_type, 34: self.next_seq, 49: self.comp_id, 50: "ALGO2", 52: timestamp(self.tap.now)}
        self.client.send(encode_fix((header | {56: "CME", 57: "64", 142: "US,IL"} | body).items()))
        self.next_seq += 1
        return body

    def answer(self, msg_type: str, body: Tags, after: int = 210 * US) -> Tags:
        self.tap.wait(after)
        header = {35: msg_type, 34: self.cme_seq, 49: "CME", 50: "64", 52: timestamp(self.tap.now), 56: self.comp_id}
        self.cme.send(encode_fix((header | {57: "ALGO2", 143: "US,IL"} | body).items()))
        self.cme_seq += 1
        return body

    def log_on(self) -> "FixSession":
        self.send("A", {95: 18, 96: "SYNTHETIC-PASSWORD", 98: 0, 108: 30, 141: "N"})
        self.answer("A", {98: 0, 108: 30})
        return self

    def log_off(self) -> None:
        self.send("5", {})
        self.answer("5", {58: "Logout confirmed."})
        self.client.close()

    def order(self, side: int = 1, quantity: object = 5, price: str = "532125") -> Tags:
        self._orders += 1
        identity: Tags = {1: "ACCT200", 11: f"{self.comp_id[:3]}-{self._orders:04}", 55: "ES", 107: "ESM6"}
        terms = {38: quantity, 40: 2, 44: price, 54: side, 59: 0, 60: timestamp(self.tap.now)}
        return self.send("D", identity | terms | {204: 1, 1028: "N", 9702: 2})

    def report(self, order: Tags, status: str, body: Tags | None = None) -> Tags:
        """An ExecutionReport."""
        own = {17: f"64:{self.cme_seq}", 20: 0, 37: 6_400_000_100 + self._orders, 39: status, 48: 42140878, 150: status}
        kept = {tag: value for tag, value in order.items() if tag not in (17, 39, 60, 150, 204, 9702)}
        return self.answer("8", own | kept | {60: timestamp(self.tap.now)} | (body or {}))

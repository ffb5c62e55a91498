"""Pseudonyms for IP and MAC addresses."""

import secrets
from ipaddress import IPv4Address, ip_network

from ilinkcap.errors import IlinkcapError

_DOCUMENTATION_RANGES = ("192.0.2.0/24", "198.51.100.0/24", "203.0.113.0/24")
_PREFIXES = {6: b"\x02", 16: b"\x20\x01\x0d\xb8"}
"""By size: a locally administered MAC, and IPv6's range for documentation."""


class Addresses:
    def __init__(self) -> None:
        self._given: dict[bytes, bytes] = {}
        self._free = [host for each in _DOCUMENTATION_RANGES for host in ip_network(each).hosts()]
        self._most = len(self._free)
        self._originals: set[bytes] = set()
        secrets.SystemRandom().shuffle(self._free)

    def learn(self, address: bytes) -> None:
        self._originals.add(address)

    def of(self, address: bytes) -> bytes:
        if address not in self._given:
            prefix = _PREFIXES.get(len(address))
            drawn = self._ipv4_like(address) if prefix is None else prefix + secrets.token_bytes(len(address))
            self._given[address] = drawn[: len(address)]
        return self._given[address]

    def _ipv4_like(self, address: bytes) -> bytes:
        """Prefers one that is no original, and that is as long in writing, since Text may quote it."""
        if not self._free:
            raise IlinkcapError(
                f"--anonymize has {self._most} IPv4 addresses to give. Select fewer hosts, with --session or --host."
            )
        length = len(str(IPv4Address(address)))
        best = min(self._free, key=lambda each: (each.packed in self._originals, abs(len(str(each)) - length)))
        self._free.remove(best)
        return best.packed

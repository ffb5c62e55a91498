"""Finds the new files of captures that are being written or rotated.

A capture is known by its first packets. Names and inodes are used again, and `tcpdump -z` puts a compressed copy in
the place of each file.
"""

import os
import re
from dataclasses import dataclass

from ilinkcap.capture.formats.headers import PCAP_HEADER_SIZE
from ilinkcap.capture.io.directories import files_in, natural_order
from ilinkcap.capture.io.inputs import ReopenedInput
from ilinkcap.capture.sources.files import first_packets
from ilinkcap.capture.sources.recognition import ReaderSettings, open_reader
from ilinkcap.errors import IlinkcapError
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.place import Source

_PACKETS_COMPARED = 64
_COMPRESSED = re.compile(r"\.(gz|zst|zstd|lz4|xz|bz2)$")


@dataclass
class Member:
    name: str
    version: tuple[int, int, int]
    """Time of the last write, inode and size."""
    packets: list[tuple[int, int]]
    """The time and a hash of each of the first ones."""
    error: IlinkcapError | None = None


def _uncompressed_name(path: str) -> str:
    return _COMPRESSED.sub("", path)


def _family(path: str) -> str:
    """What the files of one rotation share: tcpdump and dumpcap vary only digits in the name."""
    return re.sub(r"[0-9]+", "", _uncompressed_name(os.path.basename(path)))


class Rotation:
    """The files under a directory, or those whose names differ from one file's only in digits."""

    def __init__(self, path: str, settings: ReaderSettings) -> None:
        self._path = path
        self._settings = settings
        self._members: dict[str, Member] = {}
        self._taken: dict[tuple[int, int], list[list[tuple[int, int]]]] = {}
        """The first packets of the captures that need not be read again, by the very first."""
        self._reported: set[str] = set()

    def pass_over_others(self) -> None:
        """Members of a file's family that exist already may be from anywhere. Only new ones are read with it."""
        self.look()
        own = self._members.get(self._path)
        for member in self._members.values():
            if member is not own:
                self._reported.add(member.name)
                if member.packets and not (own and own.packets and _is_same(own.packets, member.packets)):
                    self.take(member)

    def take(self, member: Member) -> None:
        self._taken.setdefault(member.packets[0], []).append(member.packets)

    def next_member(self) -> Member | None:
        """The earliest capture that has a packet and has not been taken, as of the last look."""
        fresh = [
            each
            for each in self._members.values()
            if each.packets and not any(_is_same(taken, each.packets) for taken in self._taken.get(each.packets[0], []))
        ]
        return min(fresh, key=_turn, default=None)

    def is_successor_empty(self, name: str) -> bool:
        """Whether the recorder has started the next file after this one, and has written nothing to it yet."""
        own = self._members.get(name)
        return any(
            _family(each.name) == _family(name) and (own is None or each.version[0] >= own.version[0])
            for each in self._members.values()
            if each.version[2] == 0
        )

    def newly_unusable(self) -> list[Member]:
        """The files that are not captures, each once. A compressed copy is left alone while it is being made."""
        found = [
            each
            for each in self._members.values()
            if each.error
            and each.name not in self._reported
            and (_uncompressed_name(each.name) == each.name or _uncompressed_name(each.name) not in self._members)
        ]
        self._reported.update(each.name for each in found)
        return found

    def _names(self) -> list[str]:
        if os.path.isdir(self._path):
            return files_in(self._path, with_vanished=True)
        folder, own = os.path.split(self._path)
        family = [name for name in os.listdir(folder or ".") if _family(name) == _family(own)]
        paths = [self._path if name == own else os.path.join(folder, name) for name in family]
        return [path for path in paths if os.path.isfile(path) or not os.path.lexists(path)]

    def look(self) -> bool:
        """Lists the files anew. Gives False if one went away meanwhile, since its copy may be missing."""
        members = {}
        for name in self._names():
            try:
                status = os.stat(name)
            except OSError:
                return False
            version, known = (status.st_mtime_ns, status.st_ino, status.st_size), self._members.get(name)
            members[name] = known if known and known.version == version else self._examined(name, version)
            if members[name] is not known and not os.path.exists(name):
                return False
        self._members = members
        return True

    def _examined(self, name: str, version: tuple[int, int, int]) -> Member:
        if version[2] < PCAP_HEADER_SIZE:
            return Member(name, version, [])
        source = Source(name)
        try:
            packets = first_packets(
                open_reader(source, ReopenedInput(name), FindingLog(), self._settings), _PACKETS_COMPARED
            )
        except IlinkcapError as error:
            return Member(name, version, [], error)
        if not source.has_packets() and (not source.is_log() or os.path.isdir(self._path)):
            return Member(
                name, version, [], IlinkcapError(f"{name}: --follow reads captures, and a log that it is given by name")
            )
        return Member(name, version, [(each.time, hash(each.data)) for each in packets])


def _is_same(one: list[tuple[int, int]], other: list[tuple[int, int]]) -> bool:
    """Compares the first packets of two files. One may have been shorter when it was looked at."""
    return all(mine == theirs for mine, theirs in zip(one, other, strict=False))


def _turn(member: Member) -> tuple[object, ...]:
    is_copy = _uncompressed_name(member.name) != member.name  # and perhaps not yet whole
    return member.packets[0][0], is_copy, member.version[0], natural_order(member.name)

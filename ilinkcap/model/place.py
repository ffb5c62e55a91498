"""Where in the input something is."""

import os
from typing import final

from mypy_extensions import i64, mypyc_attr

from dissectors.values import SECOND


@final
@mypyc_attr(acyclic=True)
class Source:
    """One file, pipe or interface."""

    def __init__(self, name: str, index: i64 = 0, alone: bool = True) -> None:
        self.name = name
        self.index = index
        self.alone = alone
        """Whether it is the only input, so that a frame number needs no file name."""
        self.first_time: i64 = 0
        """This is the first time of all the inputs, if relative times have been asked for."""
        self.unit = "frame"
        """What its frame numbers count: also "line" or "message". Empty if it is not read."""
        self.tick: i64 = 1
        """This is the resolution of its times, in nanoseconds. Only a log's is known."""
        self.interfaces: i64 = 1
        """This counts the interfaces that have been described so far."""
        self.written_up_to: Place | None = None
        """While its writer is known to hold back more, this is the last packet that was read."""

    def has_packets(self) -> bool:
        return self.unit == "frame"

    def is_log(self) -> bool:
        return self.unit == "line"

    def has_whole_seconds(self) -> bool:
        """Such times would make nearly every round trip zero."""
        return self.tick >= SECOND


@mypyc_attr(acyclic=True)
class Place:
    """A packet: frames are numbered from 1 in each file, as in Wireshark."""

    def __init__(self, source: Source, frame: i64, time: i64) -> None:
        self.source = source
        self.frame = frame
        self.time = time

    def place(self) -> "Place":
        """A copy that keeps nothing else alive."""
        return Place(self.source, self.frame, self.time)

    def move_to(self, other: "Place") -> None:
        self.source, self.frame, self.time = other.source, other.frame, other.time

    def where(self) -> str:
        here = f"{self.source.unit} {self.frame}"
        return here if self.source.alone else f"{here} of {os.path.basename(self.source.name)}"

    def short(self) -> str:
        """The frame for a table, after its file's number if there are several."""
        return str(self.frame) if self.source.alone else f"{self.source.index + 1}:{self.frame}"


def time_of(place: Place) -> int:
    return place.time

"""For the enums that are looked up in tables for every connection."""

from enum import Enum


class QuickEnum(Enum):
    __hash__ = object.__hash__  # that of Enum is written in Python, and is slow

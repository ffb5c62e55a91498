"""A conversation as a FIX engine's log, or as bare bytes."""

from pathlib import Path

from samples.ilink2 import timestamp


def payloads(tap):
    return [each.payload for each in tap.segments if each.payload]


def quickfix_prefix(time):
    return f"{timestamp(time)}{time // 1000 % 1000:03} : "


def log_lines(tap, prefix=quickfix_prefix, separator="\x01"):
    said = [each for each in tap.segments if each.payload]
    return [prefix(each.time) + each.payload.decode("latin-1").replace("\x01", separator) for each in said]


def written(content, name="engine.log", encoding="utf-8", newline="\n"):
    data = content if isinstance(content, bytes) else (newline.join(content) + newline).encode(encoding)
    Path(name).write_bytes(data)
    return name

"""Formats that are recognised only to say how to convert them."""

import re
import shlex

_EDITCAP = "editcap -F pcapng {} out.pcapng"
_KNOWN = [
    (rb"GMBU|RTSS", "a Microsoft Network Monitor (NetMon) capture", _EDITCAP),
    (rb"snoop\0\0\0", "a snoop capture", _EDITCAP),
    (rb"TRSNIFF data", "a Sniffer capture", _EDITCAP),
    (rb"XCP\0", "a NetXRay capture", _EDITCAP),
    (rb"\x7fver", "an OmniPeek capture", _EDITCAP),
    (rb"ObserverPktBuffer", "a Viavi Observer capture", _EDITCAP),
    (rb"iptrace [12]\.0", "an AIX iptrace capture", _EDITCAP),
    (rb"TR\0d\0", "an HP-UX nettl capture", _EDITCAP),
    # A buffer's size, a multiple of 1,024; and after its header, the marks of a system event.
    (rb"(?s)\0.{2}\0.{68}\x02\0[\x01\x02]\xc0", "a Windows event trace (ETL)", "etl2pcapng {} out.pcapng"),
    (rb"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", "7z x {}"),
    (rb"Rar!\x1a\x07", "a RAR archive", "unrar x {}"),
]
_BY_ENDING = {".etl": _KNOWN[8], ".snoop": _KNOWN[1]}


def advice_for(path: str, start: bytes, by_name: bool = False) -> str:
    """Says how to convert a known format, or nothing. With `by_name`, the name's ending is enough."""
    known = [each for each in _KNOWN if re.match(each[0], start)]
    known += [each for ending, each in _BY_ENDING.items() if by_name and path.lower().endswith(ending)]
    if not known:
        return ""
    _, name, command = known[0]
    command = command.format("FILE" if path == "-" else shlex.quote(path))
    further = " (for a trace of pktmon: pktmon etl2pcap; or editcap on Windows)" if "etl2" in command else ""
    return f"it is {name}, which ilinkcap does not read. Convert it with: {command}{further}"

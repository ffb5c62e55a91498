"""Says what to use for those of tshark's flags that a command does not have."""

from typing import Any

import typer
from typer.core import TyperCommand

from ilinkcap.errors import UsageError

_INSTEAD = {
    "-w": "To save packets, use `ilinkcap extract CAPTURE -Y FILTER -o FILE`.",
    "-F": "`ilinkcap extract` writes pcapng, or pcap if -o ends in .pcap.",
    "-R": "Use -Y.",
    "-z": "For statistics, use `ilinkcap overview`, `rejects`, `sessions` or `latency`.",
    "-q": "For a summary alone, use `ilinkcap overview`, `rejects` or `sessions`.",
    "-d": "Leave it out: iLink is recognised on any port.",
    "-X": "Leave it out: no plug-in is needed. For a newer schema, use --schema.",
    "-o": "There are no preferences; TCP is always reassembled. `extract`, `report` and `export` write files.",
    "-t": "Use --tz for the zone, or -e frame.time_relative, frame.time_delta or frame.time_epoch.",
    "-O": "Use `ilinkcap show -V`.",
    "-j": "Pick fields with -e.",
    "-J": "Pick fields with -e.",
    "-G": "`ilinkcap fields` lists the fields.",
    "-D": "`ip link` or `tcpdump -D` lists the interfaces.",
    "-a": "Use -c or --until.",
    "-s": "Whole packets are always read.",
    "-N": "Leave it out: names are never looked up.",
    "-v": "Use `ilinkcap --version`, or -V for a tree.",
    "-T": "`ilinkcap show` takes it; other commands have --format.",
}


class AdvisingCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except typer.TyperException as error:
            flag = getattr(error, "option_name", "")
            if flag in _INSTEAD and hasattr(error, "possibilities"):  # it is unknown, not misused
                raise UsageError(f"`{self.name}` has no {flag}. {_INSTEAD[flag]}") from None
            raise

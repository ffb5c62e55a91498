"""What a reading works out only if a command, a filter or a column asks for it."""

from typing import Final

TCP_ROWS: Final = "connection events among the messages"
PARTIES: Final = "each message's party details"
PACKET_NUMBERS: Final = "Wireshark's stream numbers and relative times"

Extras = set[str]

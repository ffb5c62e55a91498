"""The headers of one packet, down to its TCP segment."""

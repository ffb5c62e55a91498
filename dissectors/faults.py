"""What can be wrong with a message that is still shown. Each is the code of the finding that reports it."""

from typing import Final

MALFORMED: Final = "frame.malformed"
UNKNOWN_TEMPLATE: Final = "frame.unknown_template"
WRONG_CHECKSUM: Final = "fix.checksum"

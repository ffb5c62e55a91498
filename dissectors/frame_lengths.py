"""What measuring a frame can answer in place of a length."""

from typing import Final

NEED_MORE: Final = 0
INVALID: Final = -1

"""What everything that supplies packets offers."""

from typing import Final

from mypy_extensions import i64, mypyc_attr

from ilinkcap.model.packet import Packet

MORE: Final = 0
IDLE: Final = 1
END: Final = 2


@mypyc_attr(allow_interpreted_subclasses=True)
class Feed:
    """`advance` until it gives None, then `fill`. Output is written between the two, so nothing waits on a read."""

    def advance(self) -> Packet | None:
        """The next packet that needs no reading. It is valid until the next call."""
        raise NotImplementedError

    def fill(self) -> i64:
        """Reads on: MORE, IDLE if nothing has come for a moment, or END."""
        raise NotImplementedError

    def position(self) -> int:
        """Bytes of input consumed, for progress."""
        return 0

    def close(self) -> None:
        """Releases what is open."""

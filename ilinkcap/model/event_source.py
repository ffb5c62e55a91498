"""What the analysis reads from. TCP reassembly is one source."""

from collections.abc import Callable, Iterator

from mypy_extensions import i64, mypyc_attr

from ilinkcap.model.events import Event
from ilinkcap.temporary import SharedFile


@mypyc_attr(allow_interpreted_subclasses=True)
class EventSource:
    def __init__(self) -> None:
        self.live = False
        """Whether events come as they happen, so that findings must not wait for the end."""
        self.stop_requested = False
        self.first_time: i64 = 0
        self.last_time: i64 = 0
        self.now: i64 = 0
        """The last time, or later while live input is quiet."""
        self.end_for: Callable[[int], int] | None = None
        """Gives, for the first time, the last one to read. The input ends there."""
        self.slice: Callable[[int], tuple[int, int]] | None = None
        """Gives, for the input's first time, the first and last to read. What is before them is only stepped over."""
        self.input_times = (0, 0)
        """The first and the latest that a slice has left out."""
        self.is_cut_by_slice = False
        self.has_reached_end = False
        """Whether the input goes on past that time."""
        self.is_timed_by_senders = False
        """Whether some times are the messages' own, for lack of others."""
        self.is_drained = False
        """This is set before the last batch is given."""

    def batches(self) -> Iterator[list[Event]]:
        """Events in order, in batches that may be empty. Each is given before the input is read again."""
        raise NotImplementedError

    def position(self) -> int:
        """Bytes of input consumed, for progress."""
        return 0

    def extent(self) -> str:
        """How much has been read, such as "54 packets"; empty if the messages were in no packets."""
        raise NotImplementedError

    def contents(self) -> str:
        """What the input held, for when there was no message in it."""
        return self.extent()

    def record_to(self, file: SharedFile) -> None:
        """Keeps a copy from which an input that cannot be read twice can be read again."""

    def close(self) -> None:
        """Releases what is open."""

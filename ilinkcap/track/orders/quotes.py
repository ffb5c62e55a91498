"""The latest mass quotes. A quote's fill looks like an order's, and has the QuoteEntryID for its ClOrdID."""

from typing import Final, final

from mypy_extensions import i64

from dissectors import tags
from dissectors.meaning.summary import quote_entries
from dissectors.pdu import ABSENT, Pdu
from dissectors.wire import holds
from ilinkcap.model.message import Message
from ilinkcap.track.state.books import Book

REMEMBERED_QUOTES: Final = 4096


@final
class RecentQuotes:
    def __init__(self) -> None:
        self._quotes: list[Message] = []
        self._books: list[Book] = []
        self._added: i64 = 0

    def add(self, quote: Message, book: Book) -> None:
        book.has_quoted = True
        if self._added < REMEMBERED_QUOTES:
            self._quotes.append(quote)
            self._books.append(book)
        else:
            slot = self._added % REMEMBERED_QUOTES
            self._quotes[slot], self._books[slot] = quote, book
        self._added += 1

    def behind(self, fill: Pdu, book: Book) -> Message | None:
        """The latest mass quote that has the entry which a fill names."""
        entry_id = fill.text(tags.CL_ORD_ID)
        if not entry_id or not (book.has_quoted or book.carrier is not None):
            return None
        as_text = b"299=" + entry_id.encode("latin-1")
        is_number = entry_id.isascii() and entry_id.isdigit() and len(entry_id) <= 10
        as_binary = (int(entry_id) & 0xFFFFFFFF).to_bytes(4, "little") if is_number else as_text
        for age in range(len(self._quotes)):
            slot = (self._added - 1 - age) % REMEMBERED_QUOTES
            owner = self._books[slot]
            if owner is book or (book.carrier is not None and owner.may_be(book)):
                quote = self._quotes[slot]
                # Looking for the bytes first spares decoding the entries of most.
                wanted = as_text if quote.pdu.is_tag_value else as_binary
                if holds(quote.pdu.data, wanted) and _has_entry(quote.pdu, fill):
                    return quote
        return None


def _has_entry(quote: Pdu, fill: Pdu) -> bool:
    entry_id, security_id = fill.text(tags.CL_ORD_ID), fill.number(tags.SECURITY_ID)
    is_leg = fill.number(tags.LEAVES_QTY) == ABSENT
    return any(
        entry.text(tags.QUOTE_ENTRY_ID) == entry_id
        and (is_leg or entry.number(tags.SECURITY_ID) in (security_id, ABSENT))
        for entry in quote_entries(quote)
    )

"""Finds the saved analysis of a subject, and answers from it. A file with any fault is as good as none."""

import os
from contextlib import suppress
from dataclasses import replace

from ilinkcap.filter.selection import Selection
from ilinkcap.saved import folder
from ilinkcap.saved.answers import CONTENTS, SYMBOLS, Contents, analysis_in
from ilinkcap.saved.key import Key, Subject
from ilinkcap.saved.sections import Sections, UnusableError, packed, pieces_of, unpacked
from ilinkcap.summaries.analysis import Analysis, Part
from ilinkcap.summaries.recap import Recap


class Cache:
    def __init__(self, subject: Subject, key: Key, home: str) -> None:
        """The file stays open until `close`, so another run that replaces it changes nothing here."""
        self._subject, self._key, self._home = subject, key, home
        self._path = folder.path_of(home, key.name)
        self._file = folder.open_own(self._path)
        self.contents: Contents | None = None
        if self._file is not None:
            with suppress(UnusableError):
                self._sections = Sections(self._file, key.fingerprint)
                self.contents = unpacked(self._sections[CONTENTS], Contents)
                with suppress(OSError):  # The least recently used files are the first to go.
                    os.utime(self._path)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def answer(self, selection: Selection, parts: Part) -> tuple[Analysis, Recap] | None:
        contents = self.contents
        scope = None if contents is None else contents.scope_of(selection)
        if contents is None or scope is None or not contents.has(scope, parts):
            return None
        try:
            analysis, entry = analysis_in(self._sections, scope, parts), contents.entries[scope]
        except UnusableError:
            self.contents = None
            return None
        return analysis, replace(contents.recap, selected=entry.selected, doubts=entry.doubts)

    def sections(self, names: list[str] | None = None) -> dict[str, bytes] | None:
        """Gives these sections, or else all of them, checked and still packed."""
        try:
            if self.contents is not None:
                return {name: self._sections[name] for name in (self._sections.index if names is None else names)}
        except UnusableError:
            self.contents = None
        return None

    def symbols(self) -> list[tuple[int, str]] | None:
        """Gives the symbols that the capture names, in the order in which it does."""
        found = self.sections([SYMBOLS])
        return None if found is None else unpacked(found[SYMBOLS], list[tuple[int, str]])

    def lacks(self, selection: Selection) -> bool:
        """Whether a reading should be saved. A further selection by session or reason is added to what is there."""
        contents = self.contents
        scope = None if contents is None else contents.scope_of(selection)
        is_new = contents is None or (scope is not None and not contents.has(scope, Part.ALL))
        may_be_whole = selection.criteria.count is None and self._key.is_settled
        return is_new and may_be_whole and folder.can_write(self._home, self._subject.captures)

    def save(self, contents: Contents, sections: dict[str, bytes]) -> None:
        """Nothing is saved if any input has changed since before the reading."""
        if self._subject.key() == self._key:
            pieces = pieces_of(self._key.fingerprint, sections | {CONTENTS: packed(contents)})
            self.close()
            folder.write(self._home, self._key.name, pieces)

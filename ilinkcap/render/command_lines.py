"""Commands that the reader can paste."""

import shlex
from dataclasses import dataclass

PLACEHOLDER = "CAPTURE"
_SAME_OPTIONS = "OPTIONS"
Option = tuple[str, str | None]
_ONLY_FOR = {"--hmac-key": ("diagnose", "rejects"), "-c": ("diagnose", "sessions", "latency")}
"""Only these commands get the option. The others have no --hmac-key, or count rows with -c."""


@dataclass
class Invocation:
    """What the user has typed that another command needs too."""

    captures: list[str]
    options: list[Option]

    def text(self, command: list[str]) -> str:
        return " ".join(self._forms(command)[0])

    def _forms(self, command: list[str]) -> list[list[str]]:
        """Gives the command in pieces that stay on one line: in full, and then with placeholders."""
        name, *own = command
        # An option that is given twice would widen the selection, so the command's own takes the place of the user's.
        kept = [each for each in self.options if each[0] not in own and name in _ONLY_FOR.get(each[0], (name,))]
        options = [shlex.join(word for word in each if word is not None) for each in kept]
        captures, start, own = list(map(shlex.quote, self.captures)), f"ilinkcap {name}", [shlex.join(own)] * bool(own)
        forms = [
            [start, *captures, *own, *options],
            [start, PLACEHOLDER, *own, *options],
            [start, PLACEHOLDER, *own, *[_SAME_OPTIONS] * bool(options)],
        ]
        # A pipe cannot be read again, and a control character cannot be shown.
        return [form for form in forms if "-" not in form and all(each.isprintable() for each in form)]

    def lines(self, command: list[str], width: int, most: int) -> list[str]:
        """Gives the fullest form that fits, on lines that are joined by backslashes."""
        for start, *pieces in self._forms(command):
            lines = [start]
            for count, piece in enumerate(pieces, 1):
                if len(f"{lines[-1]} {piece}") + 2 * (count < len(pieces)) <= width:
                    lines[-1] += f" {piece}"
                else:
                    lines[-1:] = [f"{lines[-1]} \\", f"  {piece}"]
            if len(lines) <= most and max(map(len, lines)) <= width:
                return lines
        return [f"ilinkcap {command[0]} {PLACEHOLDER}"]

"""Commands that the reader can paste."""

import shlex
from dataclasses import dataclass

PLACEHOLDER = "CAPTURE"


@dataclass
class Invocation:
    """What the user has typed that another command needs too."""

    captures: list[str]
    options: list[str]

    def words(self, command: list[str], with_captures: bool = True) -> list[str]:
        # A pipe cannot be read again, and a control character cannot be shown.
        is_usable = with_captures and all(each != "-" and each.isprintable() for each in self.captures + self.options)
        given = [*self.captures, *command[1:], *self.options] if is_usable else [PLACEHOLDER, *command[1:]]
        return ["ilinkcap", command[0], *map(shlex.quote, given)]

    def lines(self, command: list[str], width: int, may_continue: bool) -> list[str]:
        """One line, or two joined by a backslash. A placeholder stands for captures that would need more."""
        for words in (self.words(command), self.words(command, False)):
            if len(" ".join(words)) <= width:
                return [" ".join(words)]
            for cut in range(len(words) - 1, 1, -1) if may_continue else []:
                lines = [f"{' '.join(words[:cut])} \\", f"  {' '.join(words[cut:])}"]
                if max(map(len, lines)) <= width and not words[cut - 1].startswith("--"):
                    return lines
        return [" ".join(self.words(command[:1], False))]

"""A message's bytes, with secrets masked."""

from rich.text import Text

from dissectors.pdu import Pdu


def hex_lines(pdu: Pdu, show_secrets: bool, per_line: int = 16, highlight: tuple[int, int] = (0, 0)) -> list[Text]:
    cells = [f"{byte:02x}" for byte in pdu.data]
    letters = [chr(byte) if 32 <= byte < 127 else "." for byte in pdu.data]
    for start, end in [] if show_secrets else pdu.secret_spans():
        cells[start:end], letters[start:end] = ["**"] * (end - start), ["*"] * (end - start)
    lines = []
    for at in range(0, len(cells), per_line):
        left = f"{at:04x}  {' '.join(cells[at : at + per_line]):{3 * per_line}} "
        line = Text(left + "".join(letters[at : at + per_line]), no_wrap=True)
        line.stylize("dim", 0, 4)
        first, last = max(highlight[0] - at, 0), min(highlight[1] - at, per_line)
        if first < last:
            line.stylize("reverse", 6 + 3 * first, 5 + 3 * last)
            line.stylize("reverse", len(left) + first, len(left) + last)
        lines.append(line)
    return lines

"""Finds reasons by what people paste: a tag and its code, a line of ours, or CME's own Text."""

import math
import re
from collections import Counter
from typing import Final

from dissectors.meaning.reasons import CATALOGUE, TABLES, Reason
from dissectors.meaning.rejects import FIELD_NAMES
from dissectors.tags import EXEC_RESTATEMENT_REASON

_FIELDS: Final[dict[int, str]] = FIELD_NAMES | {EXEC_RESTATEMENT_REASON: "ExecRestatementReason"}
_FIELD_BY_WORD: Final = {word: name for tag, name in _FIELDS.items() for word in (str(tag), name.lower())}
_FIELD_AND_CODE: Final = re.compile(
    rf"(?<![\w.])({'|'.join(_FIELD_BY_WORD)})(?: ?\([0-9]+\))?[\s\"':=]+([0-9]{{1,9}})(?![\w.])", re.IGNORECASE
)
_CODE: Final = re.compile(r"(?i)(?:(?:reason|code|error|reject)\W*)*#?([0-9]{1,18})|.*\[([0-9]{1,9})\].*")
_FILLER: Final = re.compile("an|the|is|are|was|be|been|of|for|to|in|on|at|by|or|and|this|that|its?|with|has|have|than")
_ALIKE: Final[dict[str, str]] = {"different": "match", "mismatch": "match", "exposure": "credit", "maximum": "many"}
"""CME's words, and those that our meanings have for them."""
_LEAST_SHARE: Final = 0.5


def code_in(text: str) -> tuple[str, int] | None:
    """The field that the text names, which may be empty, and the code."""
    if match := _FIELD_AND_CODE.search(re.sub(r"\^A|\\x01", "|", text)):
        return _FIELD_BY_WORD[match[1].lower()], int(match[2])
    match = _CODE.fullmatch(text)
    return None if match is None else ("", int(match[1] or match[2]))


def reasons_with(field: str, code: int) -> list[Reason]:
    return [each for each in CATALOGUE.reasons if each.code == code and field in ("", TABLES[each.table][0])]


def _stems(text: str) -> set[str]:
    words = re.findall("[a-z]{2,}", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())
    return {
        re.sub("(ing|(?<!e)ed|es|e|s)$", "", _ALIKE.get(word, word))[:6]
        for word in words
        if not _FILLER.fullmatch(word)
    }


def nearest_reasons(text: str) -> list[Reason]:
    """Guesses the reasons whose meanings share most with the text. A rare word counts for more."""
    said = _stems(re.sub(r"(?<!\w)'.*", "", text[:1000]) or text[:1000])  # CME puts the particulars in quotes
    scores = _scores(said, {each.meaning: _stems(each.meaning) for each in CATALOGUE.reasons})
    with_causes = {each.meaning: _stems(f"{each.meaning} {each.cause}") for each in CATALOGUE.reasons}
    for meaning, score in _scores(said, with_causes).items():
        scores[meaning] = max(score, scores.get(meaning, 0.0))
    best = sorted(scores, key=lambda meaning: -scores[meaning])[:3]
    close = [meaning for meaning in best if scores[meaning] >= 0.75 * scores[best[0]]]
    return [each for meaning in close for each in CATALOGUE.reasons if each.meaning == meaning]


def _scores(said: set[str], meanings: dict[str, set[str]]) -> dict[str, float]:
    uses = Counter([stem for stems in meanings.values() for stem in stems])

    def weight(stems: set[str]) -> float:
        return sum([math.log(len(meanings) / uses.get(stem, 1)) for stem in stems])

    scores: dict[str, float] = {}
    for meaning, stems in meanings.items():
        if len(stems & said) >= 2:
            shared = weight(stems & said)
            if max(shared / weight(stems), shared / weight(said)) >= _LEAST_SHARE:
                scores[meaning] = 2 * shared / (weight(stems) + weight(said))
    return scores

"""Fisher's exact test, by which patterns of rejects and slow round trips are told from chance."""

import math

_NEGLIGIBLE = 30


def log_chance(matching: tuple[int, int], sizes: tuple[int, int]) -> float:
    """Gives the log chance that so many of the matches are in the first of two groups. Each pair is by group."""
    drawn, top, terms = sum(matching), -math.inf, []
    for hits in range(matching[0], min(sizes[0], drawn) + 1):
        terms.append(_log_ways(sizes[0], hits) + _log_ways(sizes[1], drawn - hits))
        top = max(top, terms[-1])
        if terms[-1] < top - _NEGLIGIBLE:
            break
    return top + math.log(sum([math.exp(term - top) for term in terms])) - _log_ways(sum(sizes), drawn)


def _log_ways(size: int, chosen: int) -> float:
    return math.lgamma(size + 1) - math.lgamma(chosen + 1) - math.lgamma(size - chosen + 1)

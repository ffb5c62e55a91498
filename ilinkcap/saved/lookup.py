"""Decides whether a cache is of any use, before its codec is imported."""

import os
from typing import TYPE_CHECKING

from ilinkcap.origin import Origin
from ilinkcap.saved.key import Subject

if TYPE_CHECKING:
    from ilinkcap.saved.cache import Cache


def cache_for(
    origin: Origin,
    schema: str | None,
    secdef: str | None,
    hmac_key: str | None = None,
    display_prices: bool = False,
    rate_limits: dict[str, int] | None = None,
) -> "Cache | None":
    """With --show-secrets, findings and messages may hold secrets, so nothing of such a reading is saved."""
    named = os.environ.get("ILINKCAP_CACHE", "")
    if named.lower() == "off" or origin.interface or origin.bpf or origin.follow or origin.slice or origin.show_secrets:
        return None
    options = (origin.timestamps, display_prices, sorted((rate_limits or {}).items()))
    subject = Subject(list(origin.paths), [schema, secdef, hmac_key], origin.zone, options)
    key = subject.key()
    if key is None:
        return None
    from platformdirs import user_cache_dir

    from ilinkcap.saved.cache import Cache

    return Cache(subject, key, os.path.expanduser(named) or user_cache_dir("ilinkcap", appauthor=False))

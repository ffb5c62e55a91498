"""One pass over a source of events: trackers first, then rules."""

"""The capture that `extract --anonymize` writes. It is built anew from what is known to be harmless."""

"""Rules about answers that are late or missing: `delay.*` and `request.unanswered`."""

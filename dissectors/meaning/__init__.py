"""What a message says, whichever protocol carries it: rejects, fills, complaints and their reasons."""

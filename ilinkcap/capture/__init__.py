"""Files, pipes and interfaces in; TCP segments out."""

"""Where the browser keeps its messages. It handles every one, and so is compiled."""

"""Rules about logons and endings: `session.*`, and `tcp.reset`, which is one way to end."""

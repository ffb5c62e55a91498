"""How many messages and rejects there were, over time."""

from typing import final

from ilinkcap.model.message import Message
from ilinkcap.summaries.timeline import Timeline


@final
class Traffic:
    def __init__(self) -> None:
        self.messages = Timeline()
        self.rejects = Timeline()

    def add(self, messages: list[Message]) -> list[Message]:
        """Gives the rejects among them. A replay is not counted as a reject."""
        rejects: list[Message] = []
        for message in messages:
            self.messages.add(message.time)
            if message.rejects is not None and not message.seen_before:
                self.rejects.add(message.time)
                rejects.append(message)
        return rejects

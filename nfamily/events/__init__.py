"""What an event is: its fields, the rules for them, its time, and many events as columns."""

from nfamily.events.event import Event

__all__ = ["Event"]  # Pickles name it here.

"""What can go wrong between nfamily and its servers. No message holds a secret."""


class UnavailableError(Exception):
    """Kafka, Redis or the worker cannot serve the request now. The message names the cause; trying again may help."""


class BacklogFullError(UnavailableError):
    """The Redis Stream holds too many unread events. Nothing was appended, so sending them again is safe."""


class LogGapError(Exception):
    """Records that the graph needs are gone from the log. Trying again cannot help."""

"""What can go wrong between nfamily and its servers. No message holds a secret."""


class UnavailableError(Exception):
    """Kafka, Redis or the worker cannot serve the request now. The message names the cause; trying again may help."""


class NotTakenError(UnavailableError):
    """Nothing was appended, so sending the events again is safe."""


class BacklogFullError(NotTakenError):
    """The Redis Stream holds too many unread events."""


class KeysUnavailableError(NotTakenError):
    """Idempotency keys cannot be stored now, though the log may take events without one."""


class KeyReusedError(Exception):
    """The idempotency key has been used for other records. Nothing was appended."""


class LogGapError(Exception):
    """Records that the graph needs are gone from the log. Trying again cannot help."""

"""The request to stop early, which every rank obeys at the team's next meeting."""

_reason: str | None = None


def request_stop(reason: str | None) -> None:
    """Ask for a stop, or withdraw the request with None. Safe in a signal handler."""
    global _reason
    _reason = reason


def stop_reason() -> str | None:
    return _reason

"""The Retry-After header, which holds seconds or a date."""

from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime

_LONGEST = timedelta(days=2)


def retry_after(header: str | None) -> timedelta | None:
    """How long the header asks to wait, up to two days. None if it is absent or unreadable."""
    if header is None:
        return None
    try:
        if header.strip().isdecimal():
            return timedelta(seconds=min(int(header), _LONGEST.total_seconds()))
        moment = parsedate_to_datetime(header)
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=UTC)
        return min(moment - datetime.now(UTC), _LONGEST)
    except (ValueError, OverflowError):
        return None

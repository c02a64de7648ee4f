"""The Retry-After header, which holds seconds or a date."""

from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime

_LONGEST = timedelta(days=2)


def retry_after(header: str | None) -> timedelta | None:
    try:
        if header is None:
            return None
        if header.strip().isdecimal():
            return timedelta(seconds=min(int(header), _LONGEST.total_seconds()))
        moment = parsedate_to_datetime(header)
        return min(moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC), _LONGEST)
    except (ValueError, OverflowError):
        return None

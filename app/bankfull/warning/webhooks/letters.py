"""A delivery as people read it, in a chat, a mailbox or on a phone."""

from dataclasses import dataclass, field
from datetime import UTC, timedelta
from zoneinfo import ZoneInfo

from bankfull.foundation.db.base import now
from bankfull.stations.events.severity import severity_rank
from bankfull.stations.events.tables import BULLETIN, Delivery, Webhook
from bankfull.stations.events.wording import headline
from bankfull.warning.bulletins import links
from bankfull.warning.bulletins.bulletin import Bulletin
from bankfull.warning.bulletins.short import short_form
from bankfull.warning.bulletins.style import Style
from bankfull.warning.bulletins.wording import Wording

_DELAYED_AFTER = timedelta(minutes=10)


@dataclass(frozen=True)
class Letter:
    """`rank` is that of its gravest open alarm. The link is a secret."""

    title: str
    short: str = field(repr=False)
    lines: list[str] = field(default_factory=list)
    link_label: str = ""
    link: str | None = field(default=None, repr=False)
    rank: int | None = None

    @property
    def body(self) -> str:
        link = [f"{self.link_label}: {self.link}"] if self.link else []
        return "\n".join([*self.lines, *link]) or self.title


def write_letter(
    delivery: Delivery, endpoint: Webhook, public_url: str | None, *, overtaken: bool
) -> Letter:
    """It is `overtaken` if a newer message of its thread has arrived."""
    event = delivery.event
    mark = _why_not_fresh(delivery, overtaken)
    if event.type != BULLETIN:  # A test, a heartbeat, or what an earlier release left to send.
        happened = f"{event.created_at.astimezone(UTC):%Y-%m-%d %H:%M} UTC"
        text = f"{mark}, from {happened}. {headline(event)}" if mark else headline(event)
        return Letter(text, short=text, link_label="Dashboard", link=public_url)

    bulletin = Bulletin.from_data(event.data)
    wording = Wording(bulletin, Style(endpoint.units, ZoneInfo(bulletin.timezone), now().year))
    title = wording.title()
    if mark:
        title = f"{mark}, from {wording.style.moment(event.created_at)}. {title}"
    lines = wording.lines()
    if endpoint.after_minutes is not None and bulletin.to_acknowledge:
        lines.append("Nobody has acknowledged this.")
    link = public_url and public_url + _path(bulletin, endpoint)
    return Letter(
        title,
        short=short_form(wording, mark, link),
        lines=lines,
        link_label="Acknowledge" if bulletin.to_acknowledge else "Details",
        link=link,
        rank=severity_rank(bulletin.alarms[0].severity) if bulletin.alarms else None,
    )


def _path(bulletin: Bulletin, endpoint: Webhook) -> str:
    """An alarm's own page needs no key, so it is also the better way to the details."""
    if alarm := bulletin.to_acknowledge or next(iter(bulletin.alarms), None):
        return links.PATH + links.token_for(endpoint, alarm.id)
    return f"/#/stations/{bulletin.station}"


def _why_not_fresh(delivery: Delivery, overtaken: bool) -> str | None:
    """A chat shows when a line arrived, so one that is older than it looks must say so."""
    if delivery.resent:
        return "RESENT"
    if delivery.repeat:
        return "REPEATED"
    if overtaken or now() > delivery.event.created_at + _DELAYED_AFTER:
        return "DELAYED"
    return None

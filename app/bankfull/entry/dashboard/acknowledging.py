"""The page that a message links to. It needs no key and no script, and only its button acts."""

from html import escape
from pathlib import Path
from string import Template
from zoneinfo import ZoneInfo

from fastapi import APIRouter
from fastapi.responses import HTMLResponse, RedirectResponse, Response

from bankfull.entry.dashboard.page import SAFE_HEADERS
from bankfull.foundation.db.base import now
from bankfull.foundation.errors import NotFound
from bankfull.foundation.web.dependencies import Transaction
from bankfull.stations.events.severity import cap_word
from bankfull.stations.events.tables import Webhook
from bankfull.stations.registry import get_station
from bankfull.warning.alarms.registry import acknowledge
from bankfull.warning.alarms.tables import Alarm
from bankfull.warning.bulletins.gathering import bulletin_of
from bankfull.warning.bulletins.links import PATH, open_token
from bankfull.warning.bulletins.style import Style
from bankfull.warning.bulletins.wording import Wording

router = APIRouter(include_in_schema=False)

_PAGE = Template(Path(__file__).with_name("acknowledging.html").read_text())
_HEADERS = SAFE_HEADERS | {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; img-src 'self'; base-uri 'none'; "
        "form-action 'self'; frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
}


@router.get(PATH + "{token}")
def show_alarm(session: Transaction, token: str) -> Response:
    try:
        endpoint, alarm = open_token(session, token)
    except NotFound as error:
        return _page("This link does not work", _paragraph(str(error)), status=404)
    station = get_station(session, alarm.station)
    bulletin = bulletin_of(session, station)
    wording = Wording(bulletin, Style(endpoint.units, ZoneInfo(station.timezone), now().year))
    parts = [_action(alarm, endpoint, wording), *map(_paragraph, wording.lines())]
    severity = cap_word(bulletin.alarms[0].severity).lower() if bulletin.alarms else ""
    return _page(wording.title(), "\n".join(parts), station.id, severity)


@router.post(PATH + "{token}")
def acknowledge_by_link(session: Transaction, token: str) -> Response:
    try:
        endpoint, alarm = open_token(session, token)
    except NotFound:
        return show_alarm(session, token)
    acknowledge(session, alarm.id, _reader(endpoint))
    return RedirectResponse(token, status_code=303, headers=_HEADERS)


def _reader(endpoint: Webhook) -> str:
    return endpoint.name or "somebody in Slack"


def _action(alarm: Alarm, endpoint: Webhook, wording: Wording) -> str:
    """The button, or why there is none."""
    which = f"{cap_word(alarm.severity).lower()} alarm ({alarm.rule})"
    if alarm.resolved_at is None and alarm.acknowledged_at is None:
        note = _paragraph(f"This tells the others that {_reader(endpoint)} has seen the {which}.")
        return f'<form method="post"><button class="primary">Acknowledge</button>{note}</form>'
    if alarm.resolved_at:
        text = f"The {which} of this link has ended."
    else:
        by = f" by {alarm.acknowledged_by}" if alarm.acknowledged_by else ""
        when = wording.style.moment(alarm.acknowledged_at or now())
        text = f"The {which} was acknowledged{by} at {when}."
    if wording.bulletin.to_acknowledge:
        text += " Another still waits: use the link in the newest message."
    return f'<p class="done" role="status">{escape(text)}</p>'


def _paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _page(
    title: str, content: str, station: str | None = None, severity: str = "", status: int = 200
) -> Response:
    text = _PAGE.substitute(
        title=escape(title),
        content=content,
        severity=severity,
        dashboard=f"../#/stations/{station}" if station else "../",
    )
    return HTMLResponse(text, status, _HEADERS)

"""Sending through Apprise, which knows e-mail, ntfy, Telegram, Teams, SMS gateways and more."""

import asyncio
import logging
import re
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING
from urllib.parse import parse_qsl

from bankfull.foundation.addresses import Network, check_literal
from bankfull.foundation.db.base import now
from bankfull.foundation.errors import Invalid
from bankfull.foundation.fence import fenced
from bankfull.stations.events.severity import severity_rank
from bankfull.warning.webhooks import sending
from bankfull.warning.webhooks.letters import Letter
from bankfull.warning.webhooks.order import Receipt
from bankfull.warning.webhooks.sending import AttemptResult

if TYPE_CHECKING:
    from apprise import NotifyBase

_LOCAL_SCHEMES = {
    "blink1",
    "cups",
    "cupss",
    "dbus",
    "gio",
    "glib",
    "gnome",
    "kde",
    "macosx",
    "qt",
    "syslog",
    "windows",
}
_FILE_OPTIONS = {
    "attach",
    "keyfile",
    "pgpkey",
    "pgpprv",
    "pgppub",
    "profile",
    "subfile",
}
_ROOM_FOR_THE_LONG_FORM = 1000
_SEVERE = severity_rank("severe")
_STATUS = re.compile(r"error=(\d{3})\b")
_MENTION = re.compile(r"@(?=\w)|<(?=[!@#])")
_NO_WIDTH = "\u200b"

# Its lines may quote a URL, and so a password.
logging.getLogger("apprise").propagate = False


def check_service(url: str, allowed: Sequence[Network]) -> str:
    """The name of the service that the URL is of. An `Invalid` never quotes the URL."""
    service = _service(url)
    check_literal(service.host or "", allowed)
    return str(service.service_name)


def _service(url: str) -> "NotifyBase":
    import apprise  # It takes a second to load, which only an installation with recipients pays.

    scheme, _, rest = url.partition("://")
    if scheme.lower() in _LOCAL_SCHEMES:
        raise Invalid(f"{scheme}:// acts on the server itself. Choose a network service.")
    options = {
        name.lower().strip() for name, _ in parse_qsl(rest.partition("?")[2].replace(";", "&"))
    }
    if named := sorted(options & _FILE_OPTIONS):
        raise Invalid(f"The option `{named[0]}` reads a file of the server. Leave it out.")
    asset = apprise.AppriseAsset(
        app_id="Bankfull",
        app_desc="Bankfull",
        image_url_mask="",
        image_url_logo="",
        async_mode=False,
        service_timeout=0,  # With one, it would send from another thread, outside the fence.
        allow_templates=False,
        http_redirects=False,
    )
    service = apprise.Apprise.instantiate(url, asset=asset)
    if service is None or not service.enabled:
        raise Invalid(
            "Apprise cannot use that URL: its service is unknown, lacks a part or needs another "
            "package. See https://appriseit.com/services/ for the forms, such as "
            "mailtos://user:password@example.org?to=duty@example.org or ntfys://ntfy.sh/TOPIC."
        )
    # To some services a template is a file, and to others an id.
    template = getattr(service, "template", None)
    if isinstance(template, apprise.AppriseAttachment) and len(template):
        raise Invalid("The option `template` reads a file of the server. Leave it out.")
    # A URL could have a failure pass for a success, or be tried again behind our back.
    service.optional = False
    service.retry = 0
    service.redirects = False
    return service


async def notify(
    url: str, letter: Letter, allowed: Sequence[Network], *, short: bool
) -> AttemptResult:
    """Send the letter once. A failure is returned in the result, and not raised."""
    started = time.monotonic()
    result = AttemptResult(now())
    try:
        service = await asyncio.to_thread(_service, url)
        async with asyncio.timeout(sending.TIMEOUT_SECONDS):
            result = await asyncio.to_thread(_notify, service, letter, allowed, short)
    except TimeoutError:
        result.error = f"No answer within {sending.TIMEOUT_SECONDS} s."
        result.receipt = Receipt.UNANSWERED
    except Invalid as error:
        result.error = str(error)
    result.seconds = time.monotonic() - started
    return result


def _notify(
    service: "NotifyBase", letter: Letter, allowed: Sequence[Network], short: bool
) -> AttemptResult:
    import apprise

    if short or service.body_maxlen < _ROOM_FOR_THE_LONG_FORM:
        title = ""
        body = _MENTION.sub(" ", letter.short)
    else:
        title = _inert(letter.title)
        body = _inert(letter.body)
    kind = _notify_type(letter)
    result = AttemptResult(now())
    with fenced(allowed) as fence:
        sender = apprise.Apprise(service, asset=service.asset)
        outcome = sender.notify(body, title, kind, body_format="text", log_level=logging.DEBUG)
    with outcome:
        log = " ".join(entry.message for entry in outcome.logs())
    if outcome:
        result.receipt = Receipt.ACCEPTED
    elif fence.refusal:
        result.error = fence.refusal
    elif status := _STATUS.search(log):
        result.status = int(status[1])
        result.error = f"The service answered {result.status}."
    elif "timed out" in log:
        result.receipt = Receipt.UNANSWERED
        result.error = "The service did not answer in time."
    else:
        result.error = _cause(log)
    return result


def _notify_type(letter: Letter) -> str:
    """Apprise's word for how grave it is."""
    if letter.rank is None:
        return "info"
    return "failure" if letter.rank >= _SEVERE else "warning"


def _inert(text: str) -> str:
    """So that a name such as @everyone mentions nobody."""
    return _MENTION.sub(lambda found: found[0] + _NO_WIDTH, text)


def _cause(log: str) -> str:
    """Our own words for a failure, since Apprise's may quote a secret."""
    causes = {
        "Connection refused": "The service refused the connection. Check its host and port.",
        "not known": "The service's host was not found. Check its name.",
        "name resolution": "The service's host was not found. Check its name.",
        "CERTIFICATE": "The service's certificate is not trusted.",
        "STARTTLS": "The mail server does not offer TLS. Check the port and `mode`.",
        "(535": "The mail server refused the login. Check the user and password.",
        "(530": "The mail server asks for a login. Put a user and password in the URL.",
        "(55": "The mail server refused the sender or the addressee. Check `from` and `to`.",
    }
    found = (cause for sign, cause in causes.items() if sign in log)
    return next(found, "The service did not take the message. Check the URL's login and addressee.")

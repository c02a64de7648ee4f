"""The Nehalem's flood of February 1996, as it reaches a mailbox and a phone on loopback.

The duty officer's mail goes unanswered, so after a minute the chief's phone is told, and the link
is tapped in a phone-sized Chromium. It prints every message. `--pictures` keeps screenshots.
"""

import shutil
import sys
from pathlib import Path

import pandas as pd
from playwright.sync_api import Page, expect, sync_playwright

from benchmarks.common import parser
from benchmarks.flood_replay import RIVER, settle
from benchmarks.installation import finished, installation
from tests.support.people import Phone, link_in, open_mailbox
from tests.support.processes import KEY, free_port
from tests.support.service import eventually

PHONE = {"width": 390, "height": 844}
DESK = {"width": 1280, "height": 900}
PICTURED_AT = pd.Timestamp("1996-02-07 12:00")


def acknowledge(page: Page, message: str, pictures: Path | None) -> None:
    page.set_viewport_size(PHONE)
    page.goto(link_in(message))
    if pictures:
        page.screenshot(path=pictures / "link.png")
    page.get_by_role("button", name="Acknowledge").tap()
    expect(page.get_by_role("status")).to_contain_text("acknowledged by Chief")


def picture_station(page: Page, address: str, pictures: Path) -> None:
    for theme in "light", "dark":
        for name, size in ("desk", DESK), ("phone", PHONE):
            page.emulate_media(color_scheme=theme)
            page.set_viewport_size(size)
            page.goto("about:blank")
            page.goto(f"{address}/#/stations/wye?key={KEY}")
            expect(page.get_by_text("Loading")).to_have_count(0, timeout=60_000)
            expect(page.get_by_text("(this rule)")).to_be_visible(timeout=60_000)
            page.screenshot(path=pictures / f"flood-{name}-{theme}.png", full_page=True)


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--pictures", type=Path)
    pictures = options.parse_args().pictures
    if not RIVER.exists():
        sys.exit(f"Skipped: there is no {RIVER}. Set BANKFULL_SHARED.")
    river = pd.read_csv(RIVER, parse_dates=["time"], index_col="time")
    flood = river.loc["1996-02-03":"1996-02-17"]
    address = f"http://127.0.0.1:{(port := free_port())}"
    with (
        installation(public_url=address) as site,
        open_mailbox() as mailbox,
        Phone() as phone,
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(has_touch=True, timezone_id="America/Los_Angeles")
        api = site.start("serve", "--port", port).api(port)
        api.put("/stations/wye", {"exercise": True, "name": "Nehalem near Foss"})
        api.upload(river[:"1996-02-02"])
        finished(api, api.post("/stations/wye/train", {"until": "1995-12-31"}))
        api.call("PATCH", "/stations/wye/thresholds/Q5-peak", {"impact": "the mill road floods"})
        settle(site)
        api.post("/recipients", {"name": "Duty", "url": mailbox.apprise_url})
        api.post("/recipients", {"name": "Chief", "url": phone.apprise_url, "after_minutes": 1})

        for read_at in flood.index:
            api.upload(flood.loc[[read_at]])
            settle(site)
            if mailbox.mails and not phone.received:
                [woken] = eventually(phone.news, 120)
                print(f"\nOn the chief's phone:\n{woken}")
                acknowledge(page, woken, pictures)
                settle(site)
            while mailbox.mails:
                mail = mailbox.mails.pop(0)
                print(f"\n[{read_at}] {mail['Subject']}\n{mail.get_content().strip()}", flush=True)
            if pictures and read_at.tz_localize(None) == PICTURED_AT:
                picture_station(page, address, pictures)
        assert not api.items("/alarms", open=True)
        assert "has ended" in phone.news()[-1]


if __name__ == "__main__":
    main()

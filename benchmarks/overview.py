"""The Stations page with 10,000 stations, one in fifty of them urgent, beside a tenth as many."""

import shutil
import time

import psycopg
from playwright.sync_api import Page, expect, sync_playwright

from benchmarks.clones import clone, clone_assessments
from benchmarks.common import parser
from benchmarks.installation import Installation, finished, installation
from tests.support.gauges import days_ago
from tests.support.processes import KEY
from tests.support.rivers import river
from tests.support.service import Api, eventually

_SCATTER = """UPDATE stations SET latitude = 30 + 18 * random(), longitude = -120 + 45 * random(),
                  trouble = CASE WHEN id::int % 50 = 0 THEN 'no_data' END"""
_ZOOM = """async () => {
    const started = performance.now();
    document.querySelector('[aria-label="Zoom in"]').click();
    for (let frame = 0; frame < 20; frame++) await new Promise(requestAnimationFrame);
    return (performance.now() - started) / 20;
}"""


def measure(site: Installation, api: Api, page: Page, count: int) -> None:
    with psycopg.connect(site.postgres.conninfo) as connection:
        connection.execute(_SCATTER)
    page.goto("about:blank")
    started = time.perf_counter()
    page.goto(f"{api.client.base_url}/#/?key={KEY}")
    expect(page.get_by_role("link", name="0", exact=True)).to_be_visible(timeout=120_000)
    urgent = time.perf_counter() - started
    expect(page.get_by_text(f"{count:,} unable to warn")).to_be_visible(timeout=120_000)
    expect(page.locator(".map canvas")).to_have_count(2, timeout=120_000)
    opening = time.perf_counter() - started
    frame_ms = page.evaluate(_ZOOM)
    print(
        f"{count:,} stations: the urgent in {urgent:.1f} s, and all in {opening:.1f} s; "
        f"{frame_ms:.0f} ms a frame while zooming."
    )


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--stations", type=int, default=10_000)
    count = options.parse_args().stations
    with installation() as site, sync_playwright() as playwright:
        worker = site.start("worker")
        [api] = site.start_apis(1)
        api.upload(river(years=3, end=days_ago(1))[["discharge"]], "0")
        finished(api, api.post("/stations/0/train", {"model": "persistence"}))
        eventually(lambda: api.items("/status")[0]["probability"] is not None)
        worker.kill()  # So that it assesses no copy. The page then counts all as unable to warn.
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        for numbers in range(1, count // 10), range(count // 10, count):
            clone(site, numbers, {"observations": 30})
            clone_assessments(site, numbers)
            eventually(lambda: not api.get("/status", limit=1)["worker_alive"])
            measure(site, api, page, numbers.stop)


if __name__ == "__main__":
    main()

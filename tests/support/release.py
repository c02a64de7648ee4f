"""Writes what this release stores and offers, for later ones to keep.

Run `python -m tests.support.release` once for each release. Its files are never written again.
"""

import json
from importlib.metadata import version
from pathlib import Path

from bankfull.entry.cli.main import app
from bankfull.foundation.settings import Settings
from bankfull_models.zoo.catalogue import RECIPES
from benchmarks.installation import in_process
from tests.support.commands import run
from tests.support.openapi import document
from tests.support.receiver import Receiver
from tests.support.rivers import river
from tests.support.surface import surface

FIXTURES = Path(__file__).parents[1] / "fixtures"
RELEASES = sorted(FIXTURES.glob("release-*"))
RATING = "stage (m),discharge (m3/s)\n0.5,1\n2,50\n4,300\n"
OF_STATION = "observations", "revisions", "readings", "ratings", "rules"
LISTS = [
    *("/alarms", "/events", "/deliveries", "/recipients", "/uploads"),
    *(f"/stations/wye/{name}" for name in OF_STATION),
]


def present_surface():
    return surface(document(), app, Settings, RECIPES)


if __name__ == "__main__":
    folder = FIXTURES / f"release-{version('bankfull')}"
    folder.mkdir()
    (folder / "surface.txt").write_text("\n".join(present_surface()) + "\n")
    with in_process() as api, Receiver() as receiver:
        api.put("/stations/wye", {"name": "Wye", "exercise": True, "thresholds": {"levee": 90}})
        api.post("/webhooks", {"url": receiver.url})
        api.upload(river(years=1.1)[["discharge", "precipitation"]])
        api.train(horizon=3, options={"folds": 2, "members_per_fold": 1, "steps": 300})
        for flow in 20, 120:
            api.upload([{"date": "2021-01-01", "discharge": flow, "precipitation": 40}])
            api.work()
        api.upload("time,stage\n2021-01-01 10:00,1.5\n2021-01-01 11:00,1.6")
        api.put("/stations/wye/rating?valid_from=2020-01-01", RATING)
        api.post("/recipients", {"name": "Duty", "url": "json://127.0.0.1:9", "enabled": False})
        api.work()
        run("backup", folder / "database.zip", api=api)
        run("models", "export", "wye", 1, folder / "model.safetensors", api=api)
        outlook = api.forecast(horizon=3, quantiles=[0.5])["outlook"]
        answers = {
            "counts": {path: len(api.items(path)) for path in LISTS},
            "medians": [day["quantiles"][0]["value"] for day in outlook],
            "inputs": api.get("/forecasts/1")["inputs"][-1],
        }
    (folder / "answers.json").write_text(json.dumps(answers, indent=1) + "\n")

"""The time to train at the service's own settings, beside another checkout's, taking turns."""

import argparse
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import FIT_SHARE, river, show
from benchmarks.installation import finished, installation
from tests.support.service import Api

RIVERS = "esteron", "blanco", "flint"  # Twelve years; thirty-three; and with an upstream gauge.


def train(api: Api, name: str) -> dict[str, float]:
    table = pd.read_csv(river(name), index_col="date")
    api.upload(table[: int(FIT_SHARE * len(table))], name)
    started = time.perf_counter()
    finished(api, api.post(f"/stations/{name}/train"))
    seconds = time.perf_counter() - started
    checkpoint = api.client.get(f"/stations/{name}/models/1/checkpoint").raise_for_status()
    return {"seconds": seconds, "MiB": len(checkpoint.content) / 2**20}


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--against", type=Path, required=True, help="such as a release's checkout")
    arguments = options.parse_args()
    with ExitStack() as stack:
        apis = {}
        for name, checkout in ("this", None), ("other", arguments.against.resolve()):
            site = stack.enter_context(installation(checkout=checkout))
            site.start("worker")
            [apis[name]] = site.start_apis(1)
        rows = {(name, side): train(api, name) for name in RIVERS for side, api in apis.items()}
    table = pd.DataFrame(rows).T.unstack()
    table["seconds", "ratio"] = table.seconds.this / table.seconds.other
    show(table, 2)
    print(f"The geometric mean of the ratios is {np.exp(np.log(table.seconds.ratio).mean()):.2f}.")


if __name__ == "__main__":
    main()

"""A new rating curve: from 1986 the Flint's discharge reads 1.5 times as high.

A model is trained on the twenty years before. The next three are fed in a day at a time, to this
station and to an untouched one, and the service is left to itself.
"""

import pandas as pd

from benchmarks.common import in_parallel, parser, river
from benchmarks.installation import in_process
from tests.support.in_process import InProcess

FIRST, CHANGE, LAST_YEAR, LAST = "1966-01-01", "1986-01-01", "1988-01-01", "1988-12-31"


def feed(factor: float) -> float:
    table = pd.read_csv(river("flint"), index_col="date")[FIRST:LAST]
    table.loc[CHANGE:, "discharge"] *= factor
    with in_process() as api:
        api.put("/stations/wye", {"exercise": True})
        api.upload(table[table.index < CHANGE])
        api.train(horizon=1)
        for number, day in enumerate(table[CHANGE:].index):
            api.upload(table[day:day])
            if number % 7 == 0 or day == LAST:
                api.work()
        _report(api, factor)
        return float(api.get("/stations/wye/verification", start=LAST_YEAR)["crps"])


def _report(api: InProcess, factor: float) -> None:
    causes = {job["version"]: job["cause"] for job in api.items("/jobs")}
    for event in reversed(api.items("/events")):
        if event["type"].startswith("model."):
            data = event["data"]
            found = data["structural_break"] or {}
            ratio = data["challenger"] and round(
                data["challenger"]["crps"] / data["incumbent"]["crps"], 3
            )
            print(
                f"× {factor}: version {data['version']} ({causes[data['version']]}), "
                f"tried from {data['first']}: {data['outcome']}, CRPS ratio {ratio}; "
                f"break {found.get('date')}, {found.get('remedy')}",
                flush=True,
            )


def main() -> None:
    changed, untouched = in_parallel(feed, [(1.5,), (1,)], parser(__doc__).parse_args().jobs)
    print(f"CRPS in the last year: {changed:.3f} changed, {untouched:.3f} untouched.")
    print(f"That is {changed / (1.5 * untouched):.3f} of 1.5 times the untouched river's.")


if __name__ == "__main__":
    main()

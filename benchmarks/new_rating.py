"""A new rating curve: from 1986 the Flint's discharge reads 1.5 times as high.

A model is trained on the twenty years before. The next three are fed in a day at a time, to this
station and to an untouched one, and the service is left to itself.
"""

import pandas as pd

from benchmarks.common import in_parallel, parser, river
from benchmarks.installation import in_process
from tests.support.in_process import InProcess

FIRST = "1966-01-01"
CHANGE = "1986-01-01"
LAST_YEAR = "1988-01-01"
LAST = "1988-12-31"
FACTOR = 1.5


def feed(factor: float) -> float:
    """The CRPS in the last year, with the discharge multiplied by `factor` from the change."""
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
            ratio = None
            if data["challenger"]:
                ratio = round(data["challenger"]["crps"] / data["incumbent"]["crps"], 3)
            print(
                f"× {factor}: version {data['version']} ({causes[data['version']]}), "
                f"tried from {data['first']}: {data['outcome']}, CRPS ratio {ratio}; "
                f"break {found.get('date')}, {found.get('remedy')}",
                flush=True,
            )


def main() -> None:
    arguments = parser(__doc__).parse_args()
    changed, untouched = in_parallel(feed, [(FACTOR,), (1,)], arguments.jobs)
    print(f"CRPS in the last year: {changed:.3f} changed, {untouched:.3f} untouched.")
    print(f"That is {changed / (FACTOR * untouched):.3f} of {FACTOR} times the untouched river's.")


if __name__ == "__main__":
    main()

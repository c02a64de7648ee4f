"""How often real rain is told rightly from its values alone, under the title `rain`.

Each river's rain is written as depths and as counters, in steps of 0.2 mm, and cut into files of a
day, a week and a month. Files in which no rain shows are left out.
"""

from collections import Counter

import numpy as np
import pandas as pd

from bankfull.foundation.errors import Invalid
from bankfull.intake.reading.rain_kinds import RainColumn, kind_of
from bankfull.intake.reading.rain_names import RainName
from benchmarks.common import SHARED, rivers, show

TIP_MM = 0.2
LENGTHS = {"day": "1D", "week": "7D", "month": "30D"}


def forms_of(rain: pd.Series) -> dict[str, pd.Series]:
    tips = (rain.cumsum() // TIP_MM).diff().fillna(0)
    return {
        "depth": rain,
        "depth, in tips": tips * TIP_MM,
        "counter, reset yearly": tips.groupby(rain.index.year).cumsum() * TIP_MM,
        "counter, reset daily": tips.groupby(rain.index.date).cumsum() * TIP_MM,
    }


def told(file: pd.Series) -> str:
    seconds = file.index.to_numpy().astype("datetime64[s]").astype(float)
    try:
        return kind_of(RainColumn("rain", RainName(), seconds, file.to_numpy()), was_counter=False)
    except Invalid:
        return "refused"


def main() -> None:
    counts: dict[tuple[str, str, str], Counter[str]] = {}
    for path in [*sorted((SHARED / "readings").glob("*.csv")), *rivers()]:
        rain = pd.read_csv(path, index_col=0, parse_dates=True)["precipitation"].dropna()
        hours = np.median(np.diff(rain.index) / np.timedelta64(1, "h"))
        for form, values in forms_of(rain).items():
            for length, span in LENGTHS.items():
                if hours == 24 and (length == "day" or form.endswith("daily")):
                    continue
                files = (file for _, file in values.round(3).resample(span) if file.any())
                key = form, f"{hours:g} h", length
                counts.setdefault(key, Counter()).update(map(told, files))
    table = pd.DataFrame(counts).T.fillna(0).sort_index()
    files = table.sum(axis=1)
    show((100 * table.div(files, axis=0)).assign(files=files), 2)


if __name__ == "__main__":
    main()

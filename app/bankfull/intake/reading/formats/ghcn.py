"""GHCN-Daily's fixed-width `.dly`: a line for each month and element."""

import calendar
import re

from bankfull.intake.reading.layouts import GHCN_ELEMENTS
from bankfull.intake.reading.table import Table, long_table


def read_dly(text: str) -> Table | None:
    if not re.match(r"[A-Z]{2}\w{9}\d{6}[A-Z\d]{4}[ \d-]{5}", text):
        return None
    rows, others = [], set()
    for number, line in enumerate(text.split("\n"), 1):
        if (element := line[17:21]) not in GHCN_ELEMENTS:
            others.add(element.strip())
            continue
        year, month = int(line[11:15]), int(line[15:17])
        days = calendar.monthrange(year, month)[1]
        if len(line) < 18 + 8 * days:
            raise ValueError(f"line {number} is cut short")
        for day in range(days):
            field = line[21 + 8 * day : 29 + 8 * day].ljust(8)
            flag = "" if field[6] == " " else f"failed check {field[6]}"
            rows.append((line[:11], f"{year}-{month}-{day + 1}", element, field[:5], "", flag))
    left_out = dict.fromkeys(sorted(others - {""}), "it is not rain or temperature")
    return long_table("GHCN-Daily", rows, parameters=GHCN_ELEMENTS, left_out=left_out)

"""Whatever the layout, a file gives its record or a refusal, and never another record."""

import pytest

from bankfull.foundation.errors import Invalid
from tests.support.files import dated
from tests.support.layouts import written

SEEDS = range(300)


def assert_is_the_record(found, file, seed):
    known = {
        series: {day: value for day, value in days.items() if value is not None}
        for (_, series), days in found.items()
    }
    assert known.keys() == file.days.keys(), seed
    for series, days in file.days.items():
        assert known[series] == pytest.approx(days, abs=1e-3), seed


def test_with_few_options_a_file_is_read_rightly_or_refused():
    refused = 0
    for seed in SEEDS:
        file = written(seed)
        try:
            found = dated(file.content, **file.hints)
        except Invalid:
            refused += 1
        else:
            assert_is_the_record(found, file, seed)
    assert refused < len(SEEDS) / 5


def test_with_all_its_options_every_file_is_read():
    for seed in SEEDS:
        file = written(seed)
        assert_is_the_record(dated(file.content, **file.options), file, seed)

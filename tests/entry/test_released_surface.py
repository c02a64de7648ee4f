"""The promise that a program written against a release works in every later one."""

import pytest

from tests.support.release import RELEASES, present_surface
from tests.support.surface import breaks


@pytest.mark.parametrize("folder", RELEASES, ids=lambda path: path.name)
def test_nothing_that_a_release_offered_is_lost(folder):
    released = (folder / "surface.txt").read_text().splitlines()
    assert breaks(released, present_surface()) == []


def test_a_lost_flag_and_a_new_demand_are_both_breaks():
    released = ["bankfull read", "bankfull read --unit"]
    present = [
        "bankfull read",
        "bankfull read --zone is required",
        "bankfull undo",
        "bankfull undo argument:1 is required",
    ]
    assert breaks(released, present) == ["bankfull read --unit", "bankfull read --zone is required"]

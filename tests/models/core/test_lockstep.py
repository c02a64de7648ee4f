"""Tasks in step get what they would get alone."""

from functools import partial

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bankfull_models.core.lockstep import ask, in_step, is_in_step


def follow(calls, start, factors):
    def multiply(factor, numbers):
        calls.append((factor, len(numbers)))
        return [factor * number for number in numbers]

    for factor in factors:
        start = ask(partial(multiply, factor), start, kind=factor) + 1
    return start


@settings(derandomize=True, deadline=None)
@given(st.lists(st.lists(st.integers(2, 5), max_size=6), max_size=8))
def test_each_task_gets_its_own_answers_in_its_own_order(paths):
    works = [partial(follow, [], start, factors) for start, factors in enumerate(paths)]
    assert in_step(works) == [work() for work in works]


def test_like_questions_are_answered_in_one_call_even_after_a_detour():
    calls = []
    paths = [[2, 7, 3]] * 5 + [[2, 3]] * 2
    in_step([partial(follow, calls, 1, path) for path in paths])
    assert calls == [(2, 7), (7, 5), (3, 7)]


@pytest.mark.parametrize("where", ["work", "answer"])
def test_an_error_unwinds_every_task(where):
    ended = []

    def work(number):
        try:
            ask(lambda numbers: [1 / (where == "work")] * len(numbers), number, kind=1)
            ask(list, 1 / number, kind=2)
        finally:
            ended.append(number)

    with pytest.raises(ZeroDivisionError):
        in_step([partial(work, number) for number in (1, 0, 2)])
    assert sorted(ended) == [0, 1, 2]
    assert not is_in_step()

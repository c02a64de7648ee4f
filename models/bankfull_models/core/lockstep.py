"""Running many tasks in step, so that their like questions are answered together.

Each task is ordinary code for one station. Where it would query the database or run a network, it
calls `ask`. Alone, that is answered at once. Under `in_step` the task waits there until no other
can go on, and one call then answers all who wait with that kind of question.

No answer is fetched before its question is asked, so a task sees things in its own order, just as
it would alone. The tasks are greenlets in the caller's thread: only `ask` ever switches. So no
lock may be held across an `ask`, or the next task that wants it stops the thread for good.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import Any, Generic, TypeVar, cast

from greenlet import getcurrent, greenlet

Question = TypeVar("Question")
Answer = TypeVar("Answer")
Result = TypeVar("Result")


class _Task(greenlet):
    question: Any  # While it waits.
    result: Any  # Once it has ended.


def is_in_step() -> bool:
    return isinstance(getcurrent(), _Task)


def ask(
    answer_all: Callable[[list[Question]], Sequence[Answer]],
    question: Question,
    kind: Hashable,
) -> Answer:
    """`answer_all` answers questions in order. Any asker's will do for all of the same `kind`."""
    task = getcurrent()
    if not isinstance(task, _Task):
        [answer] = answer_all([question])
        return answer
    task.question = question
    return cast(Answer, cast(greenlet, task.parent).switch(kind, answer_all))


def in_step(works: Sequence[Callable[[], Result]]) -> list[Result]:
    """Each work's result. The first error, in a work or in an answer, ends them all."""
    tasks = [_Task(work) for work in works]
    waiting: dict[Hashable, list[_Task]] = defaultdict(list)
    answerers = {}

    def resume(task: _Task, *answer: object) -> None:
        outcome = task.switch(*answer)
        if task.dead:
            task.result = outcome
        else:
            kind, answerers[kind] = outcome
            waiting[kind].append(task)

    try:
        for task in tasks:
            resume(task)
        while waiting:
            # The largest group first, since those who are ahead of it will then be joined by it.
            kind = max(waiting, key=lambda kind: len(waiting[kind]))
            askers = waiting.pop(kind)
            answers = answerers[kind]([task.question for task in askers])
            for task, answer in zip(askers, answers, strict=True):
                resume(task, answer)
    finally:
        for task in tasks:
            if task:  # It has started, and not ended.
                task.throw()
    return [task.result for task in tasks]


def alone(work: Callable[[], Result]) -> Result:
    """Do the work without ever waiting for other tasks, as one must under a lock."""
    return cast(Result, greenlet(work).switch())


class cached_without_lock(Generic[Result]):
    """`functools.cached_property`, which under Python 3.11 holds a lock while it computes."""

    def __init__(self, compute: Callable[[Any], Result]) -> None:
        self._compute = compute

    def __get__(self, instance: Any, owner: type) -> Result:
        if instance is None:
            return cast(Result, self)
        value = self._compute(instance)
        vars(instance)[self._compute.__name__] = value
        return value

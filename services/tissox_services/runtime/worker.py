"""Runs one stage of a long calculation on another core.

`multiprocessing` would either fork a process that has threads, or run the caller's script again.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import IO, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def map_in_worker(
    make: Callable[[], Callable[[_Item], _Result]], items: Iterable[_Item], group_size: int
) -> Iterator[tuple[_Item, _Result]]:
    """Each item, in order, with its result from the function that `make` gives in a new process.

    The worker has one group of items while the caller uses the one before and makes the next. All
    must be picklable. If `items` raises, the results up to there come first.
    """
    failures: list[Exception] = []
    groups = _groups(items, group_size, failures)
    command, pipe = [sys.executable, "-P", "-m", __name__], subprocess.PIPE
    # In its own session, Ctrl-C reaches only the caller.
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, start_new_session=True) as worker:
        assert worker.stdin is not None
        assert worker.stdout is not None
        _send(make, worker.stdin)
        _send(given := next(groups), worker.stdin)
        while given:
            following = next(groups, [])
            if isinstance(results := pickle.load(worker.stdout), Exception):
                raise results
            _send(following, worker.stdin)
            yield from zip(given, results, strict=True)
            given = following
    if failures:
        raise failures[0]


def _groups(items: Iterable[_Item], size: int, failures: list[Exception]) -> Iterator[list[_Item]]:
    group: list[_Item] = []
    try:
        for item in items:
            group.append(item)
            if len(group) == size:
                yield group
                group = []
    except Exception as error:
        failures.append(error)
    yield group


def _send(content: object, pipe: IO[bytes]) -> None:
    pipe.write(pickle.dumps(content, pickle.HIGHEST_PROTOCOL))
    pipe.flush()


def _serve(requests: IO[bytes], answers: IO[bytes]) -> None:
    make, function = pickle.load(requests), None
    while group := pickle.load(requests):
        try:
            function = function or make()
            answer: object = [function(item) for item in group]
        except Exception as error:
            answer = error
        _send(answer, answers)


if __name__ == "__main__":
    with suppress(EOFError, pickle.UnpicklingError, BrokenPipeError):  # the caller has gone
        _serve(sys.stdin.buffer, sys.stdout.buffer)
    os._exit(0)  # or Python would try the broken pipe again, and complain

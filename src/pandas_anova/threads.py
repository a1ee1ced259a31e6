"""Run work on two threads, or on one where Python will not start another."""

from collections.abc import Callable, Sequence
from typing import TypeVar

Part = TypeVar("Part")
Outcome = TypeVar("Outcome")


def on_two_threads(function: Callable[[Part], Outcome], parts: Sequence[Part]) -> list[Outcome]:
    """Apply `function` to each part. A second thread takes the later half, if there can be one.

    There cannot be one once the main thread has ended, or in a browser's Python.
    """

    def apply(some: Sequence[Part]) -> list[Outcome]:
        return [function(part) for part in some]

    half = len(parts) // 2
    try:
        from concurrent.futures import ThreadPoolExecutor  # even this fails during shutdown

        helper = ThreadPoolExecutor(1)
        later = helper.submit(apply, parts[half:])
    except RuntimeError:
        return apply(parts)
    with helper:
        return apply(parts[:half]) + later.result()

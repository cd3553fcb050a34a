"""Progress as a callback, or as a line on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

Callback: TypeAlias = Callable[[float, float], object]
Progress: TypeAlias = bool | Callback | None


@contextmanager
def reporting(progress: Progress, unit: str) -> Iterator[Callback | None]:
    """The callback for `progress`. For `True` it keeps one line up to date, and clears it."""
    if not progress:
        yield None
    elif progress is not True:
        if not callable(progress):
            raise TypeError("progress is True, False or a function of (done, total)")
        yield progress
    else:
        shown, width = time.monotonic(), 0

        def show(done: float, total: float) -> None:
            nonlocal shown, width
            if time.monotonic() - shown >= 0.25:
                line = f"{done:.6g} of {total:.7g} {unit}"
                shown, width = time.monotonic(), max(width, len(line))
                print(f"\r{line:{width}}", end="", file=sys.stderr, flush=True)

        try:
            yield show
        finally:
            if width:
                print(f"\r{'':{width}}\r", end="", file=sys.stderr, flush=True)

"""Lets Ctrl-C and the caller's monitor stop a solve."""
from __future__ import annotations

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

from ._library import MONITOR

Monitor = Callable[[int, float], object]


class Watch:
    """An exception cannot pass through C. This keeps the first in `error`, and asks the library to stop."""

    def __init__(self, monitor: Monitor | None) -> None:
        self.error: BaseException | None = None
        self._monitor = monitor

    def _guarded(self, function: Callable[..., object], *arguments: Any) -> bool:
        try:
            return bool(function(*arguments))
        except BaseException as error:
            self.error = self.error or error
            return True

    def _after_iteration(self, _: object, iteration: int, residual: float) -> bool:
        stop = self._monitor is not None and self._guarded(self._monitor, iteration, residual)
        return stop or self.error is not None

    @contextlib.contextmanager
    def running(self) -> Iterator[Any]:
        """Gives the hybrid_monitor_function. Python runs pending signal handlers on entering it, before any `try`
        could catch what they raise, so meanwhile they are guarded too."""
        in_main_thread = threading.current_thread() is threading.main_thread()
        every = {int(number): signal.getsignal(number) for number in signal.valid_signals() if in_main_thread}
        handlers = {number: handler for number, handler in every.items() if callable(handler)}
        try:
            for number in handlers:
                signal.signal(number, lambda n, frame: self._guarded(handlers[n], n, frame))
            yield MONITOR(self._after_iteration)
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)

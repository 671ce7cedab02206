"""The one way in which work learns that nobody wants it any more.

Whoever starts work on a thread says `until` when: a call lasts while its caller waits, a job while
it holds its lease, upkeep while the gateway runs. Whatever loops or waits calls `check`.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from trigpoint_worker.core.errors import Cancelled

Signal = Callable[[], bool]
"""True once the work is cancelled."""

NEVER: Signal = bool
POLL_SECONDS = 0.1
"""How long a wait may go without a `check`."""


class _Thread(threading.local):
    def __init__(self) -> None:
        self.signals: list[Signal] = []


_thread = _Thread()


@contextmanager
def until(signal: Signal) -> Iterator[None]:
    """This thread's work ends at `signal`, and not at any that was given before."""
    own = _thread.signals  # an abandoned stream may be closed by another thread, or out of order
    own.append(signal)
    try:
        yield
    finally:
        del own[len(own) - 1 - own[::-1].index(signal)]


def current() -> Signal:
    """This thread's signal, to hand to a thread that works for it."""
    return signals[-1] if (signals := _thread.signals) else NEVER


def check() -> None:
    if current()():
        raise Cancelled("the work was cancelled, or its deadline has passed")

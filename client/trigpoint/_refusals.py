"""For the modules that call the mathematics directly, and not through a gateway."""

from collections.abc import Iterator
from contextlib import contextmanager

from trigpoint._errors import InvalidInput, LimitExceeded


@contextmanager
def public_errors() -> Iterator[None]:
    """Raise what the mathematics refuses as the SDK's own errors."""
    from trigpoint_worker import errors

    try:
        yield
    except errors.InvalidInput as refusal:
        raise InvalidInput(str(refusal)) from None
    except errors.LimitExceeded as refusal:
        raise LimitExceeded(str(refusal)) from None

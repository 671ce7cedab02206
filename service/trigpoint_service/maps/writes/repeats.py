"""Answers a request that is sent again from its receipt."""

from collections.abc import Callable
from typing import TypeVar

from trigpoint_service.maps.catalog import check_name
from trigpoint_service.store.receipts import RequestKey
from trigpoint_service.store.transactions import Store
from trigpoint_worker.core.errors import RequestError, Unavailable

Result = TypeVar("Result")


def once(
    store: Store, key: RequestKey, write: Callable[[], Result], replay: Callable[[str], Result]
) -> Result:
    """`write()`, which must store a receipt for `key`; or `replay(answer)` if there is one already.

    A repeated write always fails, at the latest on its receipt. So a new one pays for no look-up.
    """
    if not key.id:
        return write()
    check_name(key.id, "a request id")
    try:
        return write()
    except Unavailable:
        raise
    except RequestError:
        with store.read() as tx:
            answer = tx.receipts.answer_to(key)
        if answer is None:
            raise
    return replay(answer)

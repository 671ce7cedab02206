"""Errors that are reported to the caller, as opposed to bugs."""

import json
import re
import shlex
from collections.abc import Callable, Iterable, Mapping
from typing import Any

Spelling = Callable[[str, Any], str]
"""Writes an option and its value as a user would give them."""

# The reasons that a client acts on. Any other error has the name of its status code as its reason.
COLUMNS_CHANGED = "COLUMNS_CHANGED"
TOO_MANY_STREAMS = "TOO_MANY_STREAMS"


def as_argument(name: str, value: Any) -> str:
    return f"{name}=" if value is None else f"{name}={value!r}"


def as_flag(name: str, value: Any) -> str:
    flag = f"--{'no-' * (value is False)}{name.replace('_', '-')}"
    return flag if value is None or isinstance(value, bool) else f"{flag} {shlex.quote(str(value))}"


def as_both(name: str, value: Any) -> str:
    return f"{as_argument(name, value)} ({as_flag(name, value)})"


class Advice:
    """One thing that the user can do, as in `Advice("pass {symmetrize}", symmetrize="mean")`.

    Each option takes the place of its name in braces. None stands for a value of the user's choice.
    """

    def __init__(self, text: str, /, **options: str | float | bool | None) -> None:
        self.text, self.options = text, options

    def spelled(self, spell: Spelling) -> str:
        def option(found: re.Match[str]) -> str:
            return spell(found[1], self.options[found[1]]) if found[1] in self.options else found[0]

        return re.sub(r"\{(\w+)\}", option, self.text)


AnyAdvice = str | Advice | Iterable[str | Advice]


class Problem(Exception):
    """An error or a warning: its cause, the alternatives that would mend it, and maybe a reason.

    The message is "cause: advice, or advice". After a cause that ends with a full stop, the advice
    is a sentence of its own.
    """

    _spell = staticmethod(as_both)

    def __init__(self, cause: object = "", advice: AnyAdvice = (), reason: str = "") -> None:
        given = [advice] if isinstance(advice, str | Advice) else advice
        self.advice = [Advice(each) if isinstance(each, str) else each for each in given]
        self.cause, self.reason = str(cause), reason
        super().__init__(spelled(self, self._spell))


def spelled(problem: Problem, spell: Spelling) -> str:
    """The message, with the options written by `spell`."""
    cause, advice = problem.cause, problem.advice
    if not advice:
        return cause
    if not cause.endswith("."):
        return f"{cause}: {', or '.join(each.spelled(spell) for each in advice)}"
    first = Advice(advice[0].text[:1].upper() + advice[0].text[1:], **advice[0].options)
    return f"{cause} {', or '.join(each.spelled(spell) for each in (first, *advice[1:]))}."


def details_of(problem: Problem) -> dict[str, str]:
    """The reason and the advice, in the form in which they are sent and stored."""
    details = {"reason": problem.reason} if problem.reason else {}
    if problem.advice:
        advice = [{"text": each.text, "options": each.options} for each in problem.advice]
        details |= {"cause": problem.cause, "advice": json.dumps(advice)}
    return details


def from_details(message: str, details: Mapping[str, str]) -> tuple[str, list[Advice], str]:
    """The arguments of the `Problem` that had this message and these details."""
    advice = json.loads(details.get("advice", "[]"))
    advice = [Advice(each["text"], **each["options"]) for each in advice]
    return details.get("cause", message), advice, details.get("reason", "")


class RequestError(Problem):
    """An error whose message is written for the user."""


class InvalidInput(RequestError, ValueError):
    """An object, cell or option cannot be used."""


class LimitExceeded(RequestError):
    """The work needs more than is allowed."""


class PermissionDenied(RequestError):
    """The caller may not do this."""


class Cancelled(RequestError):
    """The job or call was cancelled."""


class WrongRelease(RequestError):
    """A Dask worker has another release of trigpoint than the gateway."""


class NotFound(RequestError):
    """There is no such map, version, object or job."""


class AlreadyExists(RequestError):
    """The name is taken."""


class Conflict(RequestError):
    """The map has a newer version."""


class Unauthenticated(RequestError):
    """The token is absent or wrong."""


class Unavailable(RequestError):
    """Something that the work needs cannot be reached."""


class Interrupted(Unavailable):
    """The database or S3 cannot be reached, or the gateway is stopping. A job is tried again."""


# Failed jobs store these names, so none of the classes can be renamed.
STORED_ERRORS = {cls.__name__: cls for cls in RequestError.__subclasses__()}


def stored_name(error: Exception) -> str:
    return next((name for name, cls in STORED_ERRORS.items() if isinstance(error, cls)), "Internal")


def some_of(names: list[str], count: int | None = None) -> str:
    """The first few of `count` names, as a message lists them."""
    shown, count = [repr(name) for name in names[:5]], count or len(names)
    if count > len(shown):
        shown.append(f"{count - len(shown):,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))

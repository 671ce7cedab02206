"""The `trigpoint` program. Each command is the function `command` in the module of its name."""

import functools
import gc
import logging
import os
import shlex
import signal
import sys
import warnings
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

import trigpoint
from trigpoint.cli._flags import expand_flag_groups
from trigpoint.cli._terminal import note, note_problem

# In the order of `trigpoint --help`.
_COMMANDS = (
    *("fit", "place", "add", "upsert", "update", "points", "get", "classify", "evaluate"),
    *("neighbors", "info", "explain", "plot", "list", "jobs", "refit", "remove", "delete", "save"),
    *("load", "serve", "health", "demo"),
)
_USAGE_ERRORS = trigpoint.InvalidInput, trigpoint.NotFound, trigpoint.AlreadyExists


class _CommandWithHeadings(TyperCommand):
    """Groups flags by `rich_help_panel`, which Typer's plain-text help ignores."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """A flag whose metavar is in brackets may come without a value, which Typer lacks."""
        optional = {
            flag
            for parameter in self.params
            if (parameter.metavar or "").startswith("[")
            for flag in parameter.opts
        }
        filled = [
            f"{arg}=" if arg in optional and following.startswith("-") else arg
            for arg, following in zip(args, [*args[1:], "-"], strict=False)
        ]
        return super().parse_args(ctx, filled)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, Any] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            default = "Arguments" if parameter.param_type_name == "argument" else "Options"
            heading = getattr(parameter, "rich_help_panel", None) or default
            sections.setdefault(heading, []).append(parameter.get_help_record(ctx))
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        formatter.write(self.epilog or "")


app = typer.Typer(
    name="trigpoint",
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _name in _COMMANDS:
    _module = import_module(f"{__name__}.{_name}")
    _register = app.command(
        _name, cls=_CommandWithHeadings, epilog=getattr(_module, "EPILOG", None)
    )
    _register(expand_flag_groups(_module.command))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"trigpoint {trigpoint.__version__}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Turn vectors, distances or similarities into maps, and add to them without moving a point.

    \b
    Example:
      trigpoint fit cities.csv --name cities --plot cities.html
    """
    _print_notes_of("trigpoint.notes")


class _NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


@functools.cache
def _print_notes_of(name: str) -> None:
    logging.getLogger(name).setLevel(logging.INFO)
    logging.getLogger(name).addHandler(_NoteHandler())


def _how_to_repeat(request_id: str) -> str:
    if "--follow" in sys.argv:
        return "Send the lines whose points were not printed again, with upsert."
    return f"Run the same command with --request-id {shlex.quote(request_id)}"


def main() -> None:
    # Imports make some 200,000 lasting objects, which by default are searched again and again.
    gc.set_threshold(50_000)
    warnings.showwarning = lambda message, *_, **__: note_problem("warning", message)
    _print_notes_of("trigpoint.kernels")
    # SIGTERM cancels the command's job, as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app()
    except Exception as failure:
        if os.environ.get("TRIGPOINT_DEBUG"):
            raise
        expected = isinstance(failure, trigpoint.Error | OSError)
        text = failure if expected else f"{failure!r} (TRIGPOINT_DEBUG=1 shows where)"
        note_problem("error", text)
        if isinstance(failure, trigpoint.Unavailable) and failure.request_id:
            note(_how_to_repeat(failure.request_id))
        sys.exit(2 if isinstance(failure, _USAGE_ERRORS) else 1)
    finally:
        gc.freeze()  # or the interpreter would search them all again as it exits

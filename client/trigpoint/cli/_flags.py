"""Arguments and flags that several commands share."""

import functools
import inspect
import os
from collections.abc import Callable
from dataclasses import Field, dataclass, field, fields, is_dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import typer

import trigpoint
from trigpoint._results import included
from trigpoint.formats import (
    ReadOptions,
    Target,
    check_output,
    holds_links,
    write_points,
)

DEFAULT_ADDRESS = "127.0.0.1:50051"
LANDMARKS_HELP = "The objects that others are placed against: a count, all, auto, or ID,ID,..."
REQUEST_ID_HELP = "Makes the command safe to repeat: it is carried out only once."
Name = Annotated[str, typer.Argument(metavar="NAME", help="The name of the map.")]
File = Annotated[str, typer.Argument(metavar="FILE", help="The objects; - is standard input.")]
Ids = Annotated[list[str], typer.Argument(metavar="ID...", help="The objects.")]
MapFile = Annotated[Path, typer.Argument(metavar="FILE", help="The map file.")]
Version = Annotated[int | None, typer.Option(help="An earlier version of the map.")]
Metric = Annotated[
    str | None, typer.Option(help="How objects are compared, such as euclidean, cosine or jaccard.")
]
Json = Annotated[bool, typer.Option("--json", help="Report as JSON.")]
RequestId = Annotated[str | None, typer.Option(help=REQUEST_ID_HELP)]
Replace = Annotated[
    bool, typer.Option("--replace", help="If the name exists, make its next version.")
]


def flag(help: str, *names: str, heading: str | None = None) -> Any:
    return field(default=None, metadata={"help": help, "names": names, "heading": heading})


def refuse_unused(when: str, **flags: Any) -> None:
    """Raise if any of these flags was given. `when` completes "it would do nothing"."""
    if given := [name for name, value in flags.items() if value is not None]:
        name = "no-" * (flags[given[0]] is False) + given[0].replace("_", "-")
        raise trigpoint.InvalidInput(f"--{name} would do nothing {when}. Leave it out.")


@dataclass(frozen=True)
class ConnectionFlags:
    address: str | None = flag("A gateway's HOST:PORT; without it, maps are kept on this machine.")
    token: str | None = flag("Its token. TRIGPOINT_TOKEN keeps it out of the list of processes.")
    home: Path | None = flag("The folder for maps on this machine.")
    ca: Path | None = flag("For TLS: the PEM file that the gateway's certificate is checked by.")
    client_cert: Path | None = flag("For mutual TLS: this client's certificate.")
    client_key: Path | None = flag("For mutual TLS: this client's key.")

    @property
    def is_embedded(self) -> bool:
        return not self.address and bool(self.home or not os.environ.get("TRIGPOINT_ADDRESS"))

    def connect(self) -> trigpoint.Client:
        if self.is_embedded:
            refuse_unused("without --address", **vars(self) | {"address": None, "home": None})
        return trigpoint.connect(**vars(self))


@dataclass(frozen=True)
class OutputFlags:
    output: str | None = flag("Write here, not to standard output.", "--output", "-o")
    format: str | None = flag("The output's format, if the file's ending does not say.")

    def check(self, table: bool = False) -> None:
        check_output(self.output, self.format, table=table)


@dataclass(frozen=True)
class PointFlags(OutputFlags):
    include: str | None = flag("Further columns, separated by commas: batch, nearest.")

    @property
    def included(self) -> list[str]:
        return self.include.split(",") if self.include else []

    def check(self, table: bool = False) -> None:
        super().check(table)
        try:
            super().check(table=bool(self.include))
        except trigpoint.InvalidInput:
            refuse_unused("in this format, which has no further columns", include=self.include)
        included(self.included)

    def write(self, points: trigpoint.Points, source: trigpoint.Map) -> None:
        # Once a map is aligned to another, its eigenvalues are no longer those of its axes.
        details = {} if "alignment" in source.details else source.details
        spectrum = {k: v for k, v in details.items() if k in ("eigenvalues", "explained")}
        with_links = source._handle.described.has_links and holds_links(self.output, self.format)
        links = source.links() if with_links else None
        write_points(
            points, self.output, self.format, links=links, include=self.included, **spectrum
        )


@dataclass(frozen=True)
class DatasetFlags:
    dataset: bool | None = flag(
        "The workers read FILE (Parquet or .npy) themselves, and write the points to the "
        "folder -o, whose name is printed.",
        "--dataset",
    )
    columns: str | None = flag("With --dataset: the vectors' columns, separated by commas.")

    def to_dataset(
        self, file: str, reading: ReadOptions, out: PointFlags
    ) -> trigpoint.Dataset | None:
        if not self.dataset:
            if self.columns:
                raise trigpoint.InvalidInput("--columns needs --dataset; see --ignore-columns")
            out.check()
            return None
        roles = "id_column", "label_column", "metadata_columns"
        refuse_unused("with --dataset", **vars(reading) | dict.fromkeys(roles), format=out.format)
        refuse_unused("with --dataset", include=out.include)
        return trigpoint.Dataset(
            file,
            out.output,
            id_column=reading.id_column,
            label_column=reading.label_column,
            columns=self.columns.split(",") if self.columns else None,
            metadata_columns=(names := reading.metadata_columns) and names.split(","),
        )


_HEADINGS: dict[object, str] = {
    ReadOptions: "Reading FILE (detected unless given)",
    DatasetFlags: "Files too large to upload",
    ConnectionFlags: "Where maps are kept",
}


def refuse_metadata(reading: ReadOptions) -> None:
    refuse_unused("here, as no metadata is stored or written", metadata=reading.metadata)


def parse_landmarks(text: str) -> int | str | list[str]:
    if text in ("auto", "all"):
        return text
    return int(text) if text.lstrip("-").isdecimal() else text.split(",")


def target_of(opened: trigpoint.Map, stores: bool = False) -> Target:
    return replace(opened._handle.described.target, stores=stores)


def expand_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Replace each parameter whose type is a dataclass by one flag for each of its fields."""
    groups: dict[str, Any] = {}
    parameters = []
    for name, parameter in inspect.signature(command).parameters.items():
        if is_dataclass(group := parameter.annotation):
            groups[name] = group
            parameters += [_parameter(member, _HEADINGS.get(group)) for member in fields(group)]
        else:
            parameters.append(parameter.replace(kind=parameter.KEYWORD_ONLY))

    @functools.wraps(command)
    def expanded(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{f.name: given.pop(f.name) for f in fields(group)})
        command(**given)

    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return expanded


def _parameter(member: Field[Any], heading: str | None) -> inspect.Parameter:
    names, heading = member.metadata.get("names", ()), member.metadata.get("heading") or heading
    help, metavar = member.metadata["help"], member.metadata.get("metavar")
    option = typer.Option(*names, help=help, metavar=metavar, rich_help_panel=heading)
    annotation = Annotated[member.type, option]  # type: ignore[name-defined]
    return inspect.Parameter(
        member.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )

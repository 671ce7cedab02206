import shlex
from typing import TYPE_CHECKING, Annotated

from typer import Option

import trigpoint
from trigpoint._errors import require_engine
from trigpoint._inputs.frames import Purpose
from trigpoint._progress import Progress, is_interactive
from trigpoint._recipes import usual_metric
from trigpoint.cli._flags import File, Json, Metric
from trigpoint.cli._terminal import note, print_json, print_table
from trigpoint.formats import ReadOptions, read_objects
from trigpoint_worker.methods import all_options

if TYPE_CHECKING:
    from trigpoint._local.evaluation import Evaluation

_CLASSIFIERS = f"One of {', '.join(all_options()['classifier'].choices)}."
_STANDARDIZE, _TRANSFORM = (all_options()[name] for name in ("standardize", "transform"))
_TRANSFORMS = f"{_TRANSFORM.help} One of {', '.join(_TRANSFORM.choices)}."


def command(
    file: File,
    reading: ReadOptions,
    method: Annotated[str, Option(help="One that `fit --help` lists.")] = "linear",
    metric: Metric = None,
    landmarks: Annotated[str | None, Option(help="Counts to try, such as 20,50.")] = None,
    dims: Annotated[str | None, Option(help="Numbers of axes to try, such as 2,4.")] = None,
    classifier: Annotated[str, Option(help=_CLASSIFIERS)] = "linear",
    standardize: Annotated[bool, Option("--standardize", help=_STANDARDIZE.help)] = False,
    transform: Annotated[str | None, Option(help=_TRANSFORMS)] = None,
    folds: Annotated[int, Option(help="The number of cross-validation folds.")] = 5,
    seed: Annotated[int, Option(help="The same seed gives the same folds and maps.")] = 0,
    json: Json = False,
) -> None:
    """Cross-validate a map's classifier against nearest neighbours.

    It runs on this machine, and stores nothing.

    \b
    Example:
      trigpoint evaluate flowers.csv --label-column species --landmarks 20,50 --dims 2,4
    """
    require_engine("evaluate")
    from trigpoint._local import evaluation

    counts, axes = _counts(landmarks, "--landmarks"), _counts(dims, "--dims")
    scaling: dict[str, object] = {"standardize": standardize, "transform": transform}
    scaled = Purpose.of_fit(method, usual_metric(metric), scaling).scaled
    objects = read_objects(file, reading, scaled=scaled, mixed=usual_metric(metric) == "gower")
    with Progress(is_interactive(), "cross-validating") as progress:
        found = evaluation.evaluate(
            objects,
            method=method,
            metric=metric,
            landmarks=counts,
            dims=axes,
            classifier=classifier,
            standardize=standardize,
            transform=transform,
            folds=folds,
            seed=seed,
            on_progress=progress.update,
        )
    for reason in found.skipped:
        note(f"skipped {reason}")
    if json:
        trials = [trial._asdict() for trial in found.trials]
        print_json(vars(found) | {"trials": trials, "best": found.best._asdict()})
    else:
        # The method is always named, because `fit` has another default.
        flags = ["--method", method]
        flags += ["--metric", metric] if metric else []
        flags += ["--transform", transform] if transform else []
        flags += ["--standardize"] if standardize else []
        _print_errors(found, shlex.join(flags))


def _counts(text: str | None, flag: str) -> list[int] | None:
    try:
        return None if text is None else [int(count) for count in text.split(",")]
    except ValueError:
        raise trigpoint.InvalidInput(
            f"{flag} takes whole numbers between commas, such as 10,20,50, not {text!r}"
        ) from None


def _print_errors(found: "Evaluation", fit_flags: str) -> None:
    errors = {(trial.landmarks, trial.dims): f"{trial.error:.3f}" for trial in found.trials}
    counts, each_axes = (sorted(set(side)) for side in zip(*errors, strict=True))
    print(f"Share of {found.tested:,} objects misclassified, in {found.folds} folds:\n")
    rows = [[str(n), *(errors.get((n, axes), "") for axes in each_axes)] for n in counts]
    print_table([["landmarks", *(f"dims={axes}" for axes in each_axes)], *rows])
    best = found.best
    flags = f"{fit_flags} --landmarks {best.landmarks} --dims {best.dims}"
    print(f"\nBest map:  {best.error:.3f} with {flags}")
    print(f"Best k-NN: {found.neighbors_error:.3f} with k = {found.neighbors}, on all objects")

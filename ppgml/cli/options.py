"""The options that several commands share, each stated once."""

import functools
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from ppgml.cli.printing import progress_bar


def option(kind: Any, metavar: str | None, text: str, *flags: str) -> Any:
    """The annotation of an option."""
    return Annotated[kind, typer.Option(*flags, metavar=metavar, help=text)]


def names(text: str | None) -> list[str] | None:
    """The names in a list with commas."""
    return None if text is None else [name.strip() for name in text.split(",") if name.strip()]


Manifest = Annotated[
    Path,
    typer.Argument(
        metavar="MANIFEST", help="Read the recordings and labels that this table lists."
    ),
]
ModelSource = Annotated[
    str,
    typer.Argument(
        metavar="MODEL", help="Use this model file, or an MLflow URI such as models:/NAME@champion."
    ),
]
Inputs = Annotated[
    list[str],
    typer.Argument(metavar="INPUT...", help="Read these recordings, folders or manifests."),
]
Target = Annotated[
    str, typer.Option(metavar="COLUMN", help="Predict the labels or measurements in this column.")
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="Write the results to this folder.")]
Fs = Annotated[
    float | None,
    typer.Option(metavar="HZ", help="Use this sampling rate, whatever the files say."),
]
Channel = Annotated[
    str | None, typer.Option(metavar="NAME", help="Read this channel. By default it is found.")
]
Polarity = Annotated[
    str | None,
    typer.Option(
        metavar="WAY", help="State which way up the signal is: upright, inverted or auto."
    ),
]


class Shared(NamedTuple):
    """An option, and the keyword and value under which a workflow takes it."""

    annotation: Any
    default: Any = None
    keyword: str = ""
    convert: Callable[[Any], Any] = lambda value: value


def _text(metavar: str, text: str, **rest: Any) -> Shared:
    return Shared(option(str | None, metavar, text), **rest)


SHARED = {
    "group": _text("COLUMN", "Take the subjects from this column. By default it is 'subject'."),
    "levels": _text("A,B,C", "List the classes in their order, lowest first.", convert=names),
    "unordered": Shared(
        option(bool, None, "Give the classes no order, even if they are numbers.", "--unordered"),
        False,
        "ordered",
        lambda unordered: False if unordered else "auto",
    ),
    "task": _text(
        "NAME",
        "Choose classification, regression or auto. With auto, a target of more than 12 "
        "different numbers gets regression.",
        default="auto",
    ),
    "covariates": _text(
        "A,B",
        "Also predict from these columns, such as age,sex.",
        convert=lambda text: names(text) or (),
    ),
    "recipe": _text(
        "NAME|PATH",
        "Use this recipe: general, regression, pathology, rhythm, response, published, templates, "
        "or a YAML file. By default the target and the manifest decide.",
    ),
    "subgroups": _text(
        "A,B",
        "Break the scores down by these columns. By default they are the covariates, age and sex.",
        convert=names,
    ),
    "site": _text("COLUMN", "Also leave out each site or device of this column in turn."),
    "folds": Shared(option(int, "N", "Split the subjects into this many folds."), 5),
    "repeats": Shared(option(int, "N", "Repeat the splitting this many times."), 5),
    "seed": Shared(option(int, "N", "Seed the splits and the resampling with this number."), 0),
    "coverage": Shared(
        option(
            float,
            "SHARE",
            "Make not_ruled_out, or the range from low to high, hold the truth this often: "
            "0.5 to 0.99.",
        ),
        0.9,
    ),
    "fs": Shared(Fs),
    "channel": Shared(Channel),
    "polarity": Shared(Polarity),
    "window": Shared(
        option(float | None, "SECONDS", "Cut each recording into windows of this length."),
        keyword="window_s",
    ),
    "encoding": _text("NAME", "Read the manifest in this text encoding, such as cp932."),
    "trust": Shared(
        option(
            list[str] | None,
            "MODULE.NAME",
            "Allow this class or function of your own to be imported. Repeat it for several.",
        ),
        keyword="trusted",
        convert=lambda listed: _importable(listed or []),
    ),
    "jobs": Shared(
        option(int, "N", "Work in this many processes; -1 uses every core."), 1, "n_jobs"
    ),
    "cache": Shared(option(Path | None, "DIR", "Keep measurements here, so that a run resumes.")),
    "scheduler": _text("ADDRESS", "Work on the cluster of this Dask scheduler."),
}
READING = ("fs", "channel", "polarity", "window", "encoding", "trust", "jobs", "cache", "scheduler")
STUDY = (*(name for name in SHARED if name not in ("coverage", *READING)), *READING)


def with_options(*chosen: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these shared options. Its ``**options`` gets them as a workflow names them."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def converted(**given: Any) -> None:
            shared = {SHARED[n].keyword or n: SHARED[n].convert(given.pop(n)) for n in chosen}
            command(**given, **shared)

        *own, rest = inspect.signature(command).parameters.values()
        own += [
            rest.replace(name=name, kind=rest.KEYWORD_ONLY, annotation=each[0], default=each[1])
            for name in chosen
            for each in [SHARED[name]]
        ]
        converted.__signature__ = inspect.Signature(own)  # type: ignore[attr-defined]
        converted.__annotations__ = {each.name: each.annotation for each in own}
        return converted

    return decorate


@contextmanager
def working(options: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Give the options with a progress bar, and send the work to their scheduler if any."""
    from ppgml.extraction.cluster import use_scheduler

    rest = dict(options)
    with use_scheduler(rest.pop("scheduler", None)), progress_bar() as progress:
        yield {**rest, "progress": progress}


def _importable(trusted: list[str]) -> list[str]:
    """Trusted code may lie in the working folder, where a command does not look by itself."""
    if trusted and str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    return [name for each in trusted for name in names(each) or ()]

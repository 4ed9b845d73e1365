"""Options and the progress bar that the commands share."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

Fs = Annotated[
    float | None,
    typer.Option(metavar="HZ", help="Sampling rate. It overrides the timing in the files."),
]
Channel = Annotated[
    str | None, typer.Option(metavar="NAME", help="Channel to read. By default it is found.")
]
Polarity = Annotated[
    str | None,
    typer.Option(metavar="WAY", help="'upright' or 'inverted'. By default it is found."),
]
Jobs = Annotated[int, typer.Option(metavar="N", help="Processes to work in; -1 for one a core.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Work on this Dask scheduler's cluster.")
]
Cache = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Keep features here, so that a repeated run resumes."),
]


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """Give ``progress(task, done, total)``, which draws on standard error.

    A terminal gets a bar a task. A log gets a line at each quarter of a task of some size.
    """
    if not sys.stderr.isatty():
        quarters: dict[str, int] = {}

        def log(task: str, done: int, total: int) -> None:
            if total >= 5 and quarters.get(task) != 4 * done // total:
                quarters[task] = 4 * done // total
                typer.echo(f"{task}: {done}/{total}", err=True)

        yield log
        return

    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress, TaskID

    tasks: dict[str, TaskID] = {}
    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bars:

        def draw(task: str, done: int, total: int) -> None:
            if task not in tasks:
                tasks[task] = bars.add_task(escape(task))
            bars.update(tasks[task], completed=done, total=total)

        yield draw

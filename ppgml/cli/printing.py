"""What the commands print."""

import os
import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Any

import typer

from ppgml.errors import InputError
from ppgml.formatting import aligned

_MOST_ROWS = 12


def plain(text: object) -> str:
    """A user's text with nothing in it that a terminal would act on."""
    return "".join(letter if letter.isprintable() else " " for letter in str(text))


@contextmanager
def whole_output() -> Iterator[None]:
    """Give standard output a buffer of its own, so that all of a text is written or it is an error.

    An unbuffered one drops what a full disk does not take, in silence.
    """
    if (usual := sys.__stdout__) is None or sys.stdout is not usual:
        yield
        return
    output = os.fdopen(
        os.dup(usual.fileno()), "w", buffering=1, encoding=usual.encoding, errors=usual.errors
    )
    try:
        with redirect_stdout(output):
            yield
    finally:
        with suppress(OSError):  # Each text was flushed, so this failure has been raised before.
            output.close()


def print_table(table: Any) -> None:
    """Print a frame of text, aligned to the left."""
    lines = [[plain(cell) for cell in row] for row in [table.columns, *table.to_numpy()]]
    typer.echo(textwrap.indent(aligned(lines), "  "))


def print_result(result: Any, command: str, out: Path, register: str | None = None) -> None:
    """Print a study's scores and where its files are; raise if it failed to ``register``."""
    from ppgml.report.summary import details, heading

    for line in heading(result.summary):
        typer.echo(plain(line))
    print_table(result.overview())
    for line, table in details(result):
        typer.echo(plain(line))
        if table is not None:
            print_table(table)
    _print_written(result, command, out)
    if register is not None and not (result.tracking.ok and result.tracking.model_uri):
        raise InputError(f"The model was not registered as {register!r}. The warning says why.")


def print_answer(result: Any, rows: Any, command: str, out: Path) -> None:
    """Print what ``effects`` or ``reliability`` found, and the first rows of its table."""
    for line in repr(result).splitlines():
        typer.echo(plain(line))
    print_table(rows.head(_MOST_ROWS))
    if len(rows) > _MOST_ROWS:
        typer.echo(f"  The files have all {len(rows)} rows.")
    _print_written(result, command, out)


def _print_written(result: Any, command: str, out: Path) -> None:
    from ppgml.workflows.publishing import FILES

    *files, last = FILES[command]
    typer.echo(f"Wrote {', '.join(files)} and {last} to {plain(out)}")
    if result.tracking.ok:
        typer.echo(result.tracking.message)


def print_csv(table: Any, header: bool = True) -> None:
    """Print a frame as CSV in UTF-8, whatever the terminal's code page."""
    from ppgml.io.output import csv_text, encoded

    typer.echo(encoded(csv_text(table, header)), nl=False)


def print_scores(table: Any, header: bool = True) -> None:
    """Print rows of ``Model.score`` as CSV, without the digits that mean nothing."""
    print_csv(table.round({"quality": 3}).round(10), header)


def warn_of_losses(table: Any) -> None:
    """Give the commonest reasons if many rows of a table of scores or features are unusable."""
    from ppgml.io.manifest import PATH_COLUMNS
    from ppgml.messages import commonest_reasons

    files = table[[name for name in PATH_COLUMNS if name in table]].to_numpy()
    if message := commonest_reasons(table["reason"].tolist(), files, "are unusable"):
        typer.echo(f"Warning: {plain(message)}", err=True)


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

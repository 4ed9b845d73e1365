"""``ppgml score MODEL -``: samples from standard input, and each row as soon as it is known."""

import io
import math
import sys
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import chain, islice, pairwise
from typing import Any

import typer

import ppgml
from ppgml.cli.options import trusted_code
from ppgml.cli.printing import print_scores
from ppgml.errors import InputError

_OF_FILES = ("group", "report", "channel", "encoding", "cache", "scheduler")
_OF_STREAMS = ("window_s", "step_s", "polarity", "coverage", "explain")


def score_pipe(given: Mapping[str, Any]) -> int:
    """Score until either pipe closes or Ctrl+C is pressed, and give the exit status."""
    if len(given["inputs"]) > 1:
        raise InputError("Standard input (-) is scored alone. Score the files in another command.")
    if unused := [name for name in _OF_FILES if given[name] is not None]:
        raise InputError(f"--{unused[0]} is for files, and not for standard input. Leave it out.")
    if given["fs"] is None:
        raise InputError("Samples on standard input do not tell their rate. Give it with --fs.")
    model = ppgml.load_model(given["model"], trusted=trusted_code(given["trusted"]))
    stream = model.stream(given["fs"], **{name: given[name] for name in _OF_STREAMS})
    counts: Counter[str] = Counter()
    samples = _samples(counts)
    with suppress(KeyboardInterrupt, BrokenPipeError):
        print_scores(stream.push([]))
        while packet := list(islice(samples, stream.n_needed)):
            rows = stream.push(packet)
            counts.update(rows.status)
            print_scores(rows, header=False)
    if counts["missing"]:
        lost = f"{counts['missing']} of {counts['lines']} lines"
        typer.echo(f"Warning: {lost} held no number, and counted as missing samples.", err=True)
    if not counts["ok"]:
        short = f"It ended after {counts['lines']} samples, before a window was complete."
        why = "The column 'reason' says why." if counts["unusable"] else short
        typer.echo(f"Error: nothing was graded. {why}", err=True)
    return 0 if counts["ok"] else 1


def _samples(counts: Counter[str]) -> Iterator[float]:
    """The number on each line of standard input, or else NaN. It counts both kinds of line."""
    if isinstance(sys.stdin, io.TextIOWrapper):  # A serial line may end in CR, or be garbled.
        sys.stdin.reconfigure(encoding="utf-8-sig", errors="replace", newline="")
    for last, line in pairwise(chain(["\n"], sys.stdin or ())):
        if not line.strip("\r\n") and not last.endswith(line):
            continue  # It is the rest of the last line's ending, as in LF CR.
        sample = math.nan
        with suppress(ValueError):
            sample = float(line)
        counts["lines"] += 1
        if not math.isfinite(sample):
            if not counts["missing"]:
                typer.echo(
                    f"Warning: line {counts['lines']} is no number: {line.strip()[:40]!r}. Such "
                    "lines are missing samples. Send one sample a line, with a decimal point.",
                    err=True,
                )
            sample = math.nan
            counts["missing"] += 1
        yield sample

"""Grade one patient's response to a treatment, and write the page."""

import os
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd

from ppgml.cohort.labels import as_numbers, known_text
from ppgml.core.recording import Recording
from ppgml.dsp.shape.response import NOISE_FLOOR
from ppgml.errors import InputError, check_number, check_option, listing
from ppgml.grading.paired_defaults import measures
from ppgml.grading.paired_inputs import REFERENCES, VISITS
from ppgml.grading.response import Response, assess
from ppgml.io.output import write_text
from ppgml.io.paths import expanded, naming
from ppgml.io.recording import read_recording, recording_files
from ppgml.io.tables.listing import checked_rows
from ppgml.io.tables.opening import open_table

_Source = str | os.PathLike[str] | Recording


def grade_response(
    before: _Source,
    after: _Source,
    *,
    before_reference: _Source | None = None,
    after_reference: _Source | None = None,
    fs: float | None = None,
    channel: str | int | None = None,
    reference_channel: str | int | None = None,
    polarity: str = "auto",
    noise_floor: float = NOISE_FLOOR,
    reliability: Any = None,
    amplitude: bool = False,
    out: str | os.PathLike[str] | None = None,
) -> Response:
    """Compare one patient's pulse before and after a treatment, with no training.

    It gives the changes in rate, timing and shape, and with a reference site a provisional grade
    from Psi. Only a table of ``reliability`` can tell whether a change is larger than chance.

    Parameters
    ----------
    before, after : path or Recording
        The treated site, about a minute each.
    before_reference, after_reference : path or Recording, optional
        A healthy site, such as a finger, recorded at the same times. Give both or neither.
    fs : float, optional
        The sampling rate in Hz, for every file. It overrides their timing.
    channel : str or int, optional
        The channel to read from every file. By default it is found.
    reference_channel : str or int, optional
        The reference site's channel. With no reference files it is read from ``before`` and
        ``after``.
    polarity : {"auto", "upright", "inverted"}
        Which way up the signals are. With "auto" it is found for each.
    noise_floor : float
        There is no grade if f before treatment is no larger. Unsteady recordings raise this floor.
    reliability : what ``reliability`` returns, its table, or the path of its reliability.csv
        The smallest detectable changes, from people who were recorded in the same way.
    amplitude : bool
        Also give the pulse's height, and the perfusion index if the signal is raw light. The
        sensor's gain and contact must not have changed between the visits.
    out : path, optional
        Where to write an HTML page. None is written if ``before`` or ``after`` is unusable.

    Returns
    -------
    object
        - ``status``: "unusable" if any recording is, else "ok".
        - ``grade``: "no improvement", "satisfactory", "good" or "very good", the lower of the two
          functions' grades; or None, and then ``reason`` says why.
        - ``psi``: a frame with the rows ``intra`` and ``inter``, and ``f_before``, ``f_after``,
          ``psi_pct``, ``grade``, ``between_halves``, ``beyond_halves`` and ``f_healthy``, the floor
          that was used. Empty without two usable references.
        - ``changes``: a frame with one row for each measure, and ``before``, ``after``, ``change``,
          ``smallest_change``, and ``detectable`` if the change exceeds that. ``between_halves`` and
          ``beyond_halves`` compare it with the drift within one recording, which is no test of
          chance. Empty if ``before`` or ``after`` is unusable.
        - ``notes`` on how to read the result, and ``warnings`` about the recordings.
        - ``ensembles``: each usable recording's ``Ensemble``, by its parameter's name.

    References
    ----------
    A Ukrainian paper on a two-dimensional structural-connectivity model of the photoplethysmogram
    and the WOSTEO software. Its title and authors are not known.

    Examples
    --------
    >>> from ppgml.datasets import simulate_response_cohort
    >>> patient = simulate_response_cohort(4, duration_s=30, overlap=0).iloc[3]
    >>> grade_response(**patient[["before", "after", "before_reference", "after_reference"]])
    Response(very good, provisional)
    """
    check_option("polarity", polarity, ("auto", "upright", "inverted"))
    check_number("noise_floor", noise_floor, least=0, most=2)
    check_option("amplitude", amplitude, (False, True))
    smallest = {} if reliability is None else _smallest_changes(reliability, amplitude, out)
    if (before_reference is None) != (after_reference is None):
        raise InputError("Psi needs the reference site at both visits. Give both, or neither.")
    if before_reference is None and reference_channel is not None:
        if isinstance(before, Recording) or isinstance(after, Recording):
            raise InputError("reference_channel is for files. Pass the references as Recordings.")
        before_reference, after_reference = before, after
    sources = dict(zip(VISITS, ((before, channel), (after, channel)), strict=True))
    if before_reference is not None and after_reference is not None:
        other = channel if reference_channel is None else reference_channel
        references = (before_reference, other), (after_reference, other)
        sources.update(zip(REFERENCES, references, strict=True))
    recordings = {name: _read(name, *source, fs, out) for name, source in sources.items()}
    response = assess(recordings, polarity, noise_floor, amplitude, smallest)
    if out is not None and len(response.changes):
        from ppgml.report.response import response_page

        write_text(out, response_page(response))
    return response


def _read(name: str, source: Any, channel: Any, fs: float | None, out: Any) -> Recording:
    if isinstance(source, Recording):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"{name} must be a path or a Recording; got {type(source).__name__}. "
            "Wrap samples in Recording(signal, fs)."
        )
    recording = read_recording(source, channel=channel, fs=fs)
    _check_kept(recording_files(source), out, "recording")
    return recording


def _check_kept(files: Iterable[Path], out: Any, kind: str) -> None:
    """Raise if the page would be written over one of these inputs."""
    if out is not None and expanded(out).exists() and any(map(expanded(out).samefile, files)):
        raise InputError(f"The page would replace the {kind} {out}. Name another file.")


def _smallest_changes(source: Any, amplitude: bool, out: Any) -> dict[str, float]:
    """The smallest detectable change of each measure that a table of reliability has."""
    table, where = getattr(source, "table", source), "reliability"
    if isinstance(source, str | os.PathLike):
        with naming(where := os.fspath(source)), ExitStack() as stack:
            found = open_table(expanded(source), stack, None, lambda row: "feature" in row)
            table = pd.DataFrame(checked_rows(found), columns=found.names)
        _check_kept([expanded(source)], out, "table")
    if not isinstance(table, pd.DataFrame) or not {"feature", "smallest_change"} <= set(table):
        raise InputError(
            f"{where} must be a table with the columns 'feature' and 'smallest_change'. Make one "
            "with ppgml reliability."
        )
    names = [str(name).rpartition("__")[2] for name in table["feature"]]
    known = as_numbers(map(known_text, table["smallest_change"])).set_axis(names).dropna()
    wanted = [measure.column for measure in measures(amplitude)]
    if not known.index.isin(wanted).any():
        raise InputError(f"{where} has no smallest change for any of {listing(wanted)}. Add one.")
    return known.to_dict()

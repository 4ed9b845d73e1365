"""Cut the span that a manifest names out of a recording."""

from dataclasses import replace

from ppgml.core.recording import Recording, cut
from ppgml.errors import InputError, check_number

_SLACK_S = 1.0  # Ends are often rounded up to a whole second.


def cut_span(whole: Recording, start_s: float | None, end_s: float | None) -> Recording:
    """The samples between two times from the recording's start. None means either end."""
    name, length_s = f"{whole.name}: " * bool(whole.name), whole.duration_s
    start_s = 0.0 if start_s is None else start_s
    check_number(f"{name}start_s, in seconds from the recording's start,", start_s, least=0)
    if end_s is not None:
        check_number(f"{name}end_s, in seconds from the recording's start,", end_s, above=start_s)
    end_s = length_s if end_s is None else end_s
    start, stop = (round(min(time_s, length_s) * whole.fs) for time_s in (start_s, end_s))
    if start >= len(whole.signal):
        raise InputError(
            f"{name}the span starts at {start_s:.10g} s, outside the recording, which is "
            f"{length_s:.6g} s long. Check that start_s counts seconds from the recording's start."
        )
    if start == stop:
        raise InputError(f"{name}the span is shorter than one sample. Check start_s and end_s.")
    span = cut(whole, start, stop)
    if end_s <= length_s + _SLACK_S:
        return span
    doubt = f"The span ends at {end_s:.10g} s, but the recording ends at {length_s:.6g} s."
    return replace(span, warnings=(*span.warnings, doubt))

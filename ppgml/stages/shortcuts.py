"""From a recording to its beats in one call, with the default stages."""

import numpy as np

from ppgml.core.recording import Recording
from ppgml.core.values import Beats
from ppgml.errors import InputError, NotApplicable, check_option
from ppgml.stages.conditioner import SignalConditioner
from ppgml.stages.remover import ArtifactRemover
from ppgml.stages.segmenter import as_conditioned, segment


def find_beats(recording: Recording, *, polarity: str = "auto") -> Beats:
    """Condition a recording, find its beats and mark the spoiled ones, all with the defaults.

    Parameters
    ----------
    recording : Recording
        The signal, as ``read_recording`` gives it.
    polarity : {"auto", "upright", "inverted"}
        Which way up the signal is. With "auto" it is found.

    Returns
    -------
    Beats
        With no usable pulse no beat is kept, and ``problem`` says why.

    Examples
    --------
    >>> from ppgml.datasets import simulate_recording
    >>> round(find_beats(simulate_recording(30, 100, pulse_bpm=60).recording).pulse_bpm)
    60
    """
    if not isinstance(recording, Recording):
        raise InputError(
            f"find_beats takes a Recording, and got {type(recording).__name__}. "
            "Make one with Recording(signal, fs) or read_recording(path)."
        )
    check_option("polarity", polarity, ("auto", "upright", "inverted"))
    try:
        conditioned = SignalConditioner(polarity=polarity).process(recording)
    except NotApplicable as cause:
        none = np.empty(0)
        return Beats(
            as_conditioned(recording),
            none,
            none,
            none,
            none.astype(object),
            problem=str(cause),
            warnings=recording.warnings,
        )
    return ArtifactRemover().mark(segment(conditioned))

"""The real averaged waves that the studies of wave shape share."""

from common import manifest, mimic_recordings
from sklearn.pipeline import make_pipeline

import ppgml


def averaged_waves() -> dict[str, list[ppgml.Ensemble]]:
    """One usable ensemble a subject: a minute of MIMIC PERform AF, or a recording of PPG-BP."""
    minutes = [
        ppgml.Recording(recording.signal[: int(60 * recording.fs)], recording.fs)
        for _, _, recording in mimic_recordings()
    ]
    chain = make_pipeline(
        ppgml.DeviceReader(),
        ppgml.SignalConditioner(),
        ppgml.BeatSegmenter(),
        ppgml.ArtifactRemover(),
        ppgml.EnsembleAverager(),
    )
    cohorts = {"MIMIC": minutes, "PPG-BP": manifest("ppg-bp").drop_duplicates("subject")}
    return {
        name: [each for each in chain.transform(cohort) if isinstance(each, ppgml.Ensemble)]
        for name, cohort in cohorts.items()
    }

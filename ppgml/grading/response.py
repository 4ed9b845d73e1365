"""One patient's response, by the provisional cut points and with no training."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from sklearn import config_context

from ppgml.array_types import Floats
from ppgml.core.digest import reason_of
from ppgml.core.recording import Recording, cut, same_samples
from ppgml.core.values import Ensemble, Unusable
from ppgml.dsp.arrays import unit_height
from ppgml.dsp.shape.connectivity import grey_image
from ppgml.dsp.shape.response import (
    FUNCTIONS,
    GRADES,
    distance,
    healthy_distance,
    provisional_grade,
    psi_pct,
)
from ppgml.features.amplitude import CAUTION, HEIGHT
from ppgml.grading.paired_defaults import (
    chosen_measures,
    default_connectivity,
    default_featurizer,
    functions_of,
    measures,
)
from ppgml.grading.paired_inputs import REFERENCES, VISITS, default_stages

WAVE_DIFFERENCE = "wave_difference_pct"
# A recording with fewer averaged beats gets a warning.
_FEW_BEATS = 15
# Two sites that were recorded together have one pulse, so rates further apart than this share get a
# warning.
_RATES_AGREE = 0.1
_WholeAndHalves = list[Ensemble | Unusable]


@dataclass(frozen=True, eq=False, repr=False)
class Response:
    """What ``grade_response`` found; the attributes are described there."""

    status: str
    grade: str | None
    reason: str
    psi: pd.DataFrame
    changes: pd.DataFrame
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    ensembles: Mapping[str, Ensemble]
    noise_floor: float

    def __repr__(self) -> str:
        return f"Response({f'{self.grade}, provisional' if self.grade else self.reason})"


def assess(
    recordings: Mapping[str, Recording],
    polarity: str,
    noise_floor: float,
    amplitude: bool,
    smallest: Mapping[str, float],
) -> Response:
    """Compare the visits. ``recordings`` holds both, with both references or neither.

    ``smallest`` has the smallest detectable change of those measures for which it is known.
    """
    parts = {name: _whole_and_halves(each, polarity) for name, each in recordings.items()}
    ensembles = {name: each[0] for name, each in parts.items() if isinstance(each[0], Ensemble)}
    reason = reason_of(list(parts), [whole for whole, *_ in parts.values()])
    status, grade = "unusable" if reason else "ok", None
    psi, changes = pd.DataFrame(), pd.DataFrame()
    if set(VISITS) <= set(ensembles):
        changes = _changes(parts, amplitude, smallest)
    if not reason and REFERENCES[0] not in parts:
        reason = "there is no reference site, which Psi and its grade need"
    if not reason and same_samples(recordings["before"], recordings["after"]):
        reason = "before and after are the same samples, so nothing can have changed"
    if not reason:
        psi = _psi(parts, ensembles, noise_floor)
        if psi.psi_pct.notna().all():
            grade = min(psi.grade, key=GRADES.index)
        else:
            row = psi[psi.psi_pct.isna()].iloc[0]
            reason = (
                f"f before treatment, {row.f_before:.2g}, is within the noise floor of "
                f"{row.f_healthy:.2g}: the two sites differed no more than two healthy sites can"
            ) + ", in recordings as unsteady as these" * bool(row.f_healthy > noise_floor)
    notes, doubts = tuple(_notes(psi, changes, grade)), tuple(_doubts(recordings, ensembles))
    return Response(status, grade, reason, psi, changes, notes, doubts, ensembles, noise_floor)


def _whole_and_halves(recording: Recording, polarity: str) -> _WholeAndHalves:
    """The ensembles of a recording, of its first half and of its second half.

    Any of them may be ``Unusable``. The halves take the polarity that was found for the whole.
    """
    stages = default_stages().set_params(conditioner__polarity=polarity)
    whole = stages.transform([recording])[0]
    if isinstance(whole, Unusable):
        return [whole] * 3
    # The cut is at the middle beat, so that a spoiled opening does not leave one half empty.
    beats = whole.beats
    middle = max(round(beats.onset_s[whole.used[len(whole.used) // 2]] * recording.fs), 0)
    halves = [cut(recording, 0, middle), cut(recording, middle, len(recording.signal))]
    stages.set_params(conditioner__polarity="inverted" if beats.inverted else "upright")
    return [whole, *stages.transform(halves)]


def _changes(
    parts: Mapping[str, _WholeAndHalves], amplitude: bool, smallest: Mapping[str, float]
) -> pd.DataFrame:
    """The table of each measure's change between the visits, beside what it is judged by."""
    values = [part for visit in VISITS for part in parts[visit]]
    featurizer, chosen = default_featurizer(amplitude), measures(amplitude)
    with config_context(transform_output="default"):
        found = chosen_measures(featurizer, featurizer.fit_transform(values), chosen)
    before, after = np.split(found, 2)
    table = pd.DataFrame(
        {"before": before[0], "after": after[0], "change": after[0] - before[0]},
        index=pd.Index([measure.column for measure in chosen], name="measure"),
    )
    table["between_halves"] = _between_halves(before, after)
    apart = [_wave_difference(*parts[visit][1:]) for visit in VISITS]
    change = _wave_difference(*(parts[visit][0] for visit in VISITS))
    table.loc[WAVE_DIFFERENCE] = [np.nan, np.nan, change, np.fmax(apart[0], apart[1])]
    table["beyond_halves"] = _beyond(table.change, table.between_halves)
    table["smallest_change"] = pd.Series(smallest, dtype=float)
    return table.assign(detectable=_beyond(table.change, table.smallest_change))


def _psi(
    parts: Mapping[str, _WholeAndHalves], ensembles: Mapping[str, Ensemble], noise_floor: float
) -> pd.DataFrame:
    """The table of f, Psi and the grade, with a row for each connectivity function."""
    step, rows = default_connectivity(), []
    found = {name: functions_of(step, each) for name, each in parts.items()}
    images = [grey_image(each.waves, step.n_levels) for each in ensembles.values()]
    floors = healthy_distance(images, step.n_levels, noise_floor)
    for kind, floor in zip(FUNCTIONS, floors, strict=True):
        before, after = (distance(found[at][kind], found[f"{at}_reference"][kind]) for at in VISITS)
        psi = float(psi_pct(before[0], after[0], floor))
        place = provisional_grade(psi, kind)
        rows.append(
            {
                "f_before": before[0],
                "f_after": after[0],
                "psi_pct": psi,
                "grade": None if place is None else GRADES[place],
                "between_halves": _between_halves(before, after),
            }
        )
    table = pd.DataFrame(rows, index=pd.Index(FUNCTIONS, name="function"))
    beyond = _beyond(table.f_after - table.f_before, table.between_halves)
    return table.assign(beyond_halves=beyond, f_healthy=floors)


def _between_halves(before: Floats, after: Floats) -> Any:
    """The larger of the two visits' differences between their halves.

    Each argument holds the values of the whole recording, of its first half and of its second.
    """
    return np.fmax(np.abs(before[2] - before[1]), np.abs(after[2] - after[1]))


def _beyond(change: pd.Series, limit: pd.Series) -> pd.Series:
    """Whether each change exceeds its limit; NA if either is unknown."""
    return (change.abs() > limit).astype("boolean").where(change.notna() & limit.notna())


def _wave_difference(first: Any, second: Any) -> float:
    """RMS difference of two averaged waves of one height and length, in percent of the height."""
    if isinstance(first, Unusable) or isinstance(second, Unusable):
        return np.nan
    return 100 * float(np.sqrt(np.mean((unit_height(first.mean) - unit_height(second.mean)) ** 2)))


def _notes(psi: pd.DataFrame, changes: pd.DataFrame, grade: str | None) -> Iterator[str]:
    """Notes on how to read the result: functions that disagree, and changes that may be chance."""
    if grade and psi.grade.nunique() > 1:
        yield f"The two functions give {' and '.join(map(repr, psi.grade))}; the lower counts."
    if grade and not psi.beyond_halves.all():
        yield (
            "The change in f is no larger than that between the two halves of one recording, so "
            "this grade may be chance."
        )
    if len(changes) and changes.smallest_change.isna().all():
        yield (
            "Any of these changes may be chance, since putting the sensor on again changes the "
            "pulse too. To learn by how much, run ppgml reliability on repeated recordings, and "
            "pass its table as --reliability."
        )
    if HEIGHT.name in changes.index:
        yield CAUTION


def _doubts(recordings: Mapping[str, Recording], found: Mapping[str, Ensemble]) -> Iterator[str]:
    """Warnings about the recordings: their own, few beats, copies, and unlike polarity or pulse."""
    beats = {name: ensemble.beats for name, ensemble in found.items() if ensemble.beats}
    for name, each in beats.items():
        yield from (f"{name}: {warning}" for warning in each.warnings)
        if (count := len(found[name].waves)) < _FEW_BEATS:
            yield f"{name}: the number of usable beats is only {count}. Record for about a minute."
    for name, other in combinations(recordings, 2):
        if same_samples(recordings[name], recordings[other]):
            yield f"{name} and {other} are the same signal. Check the files and channels."
    for first, second in (VISITS, REFERENCES):
        if {first, second} <= set(beats) and beats[first].inverted != beats[second].inverted:
            yield (
                f"Only one of {first} and {second} was found to be upside down. "
                "If one sensor made both, state the polarity."
            )
    for site, reference in zip(VISITS, REFERENCES, strict=True):
        if {site, reference} <= set(beats):
            here, there = beats[site].pulse_bpm, beats[reference].pulse_bpm
            if abs(here / there - 1) > _RATES_AGREE:
                yield (
                    f"{site} has a pulse of {here:.0f} bpm and {reference} of {there:.0f} bpm. "
                    "Check that they were recorded together, and their sampling rates."
                )

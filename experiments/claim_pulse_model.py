"""Error of the pulse model on real averaged waves: order 4, order 12, and 12 reduced to 4."""

import numpy as np
import pandas as pd
from averaged_waves import averaged_waves
from common import publish

import ppgml
from ppgml.dsp.shape.pulse_model import physical_form

PAPER = {
    "order 4, fitted directly": "15 to 30",
    "order 12": "5 to 15",
    "12 reduced to 4, terms as they are": "0.5 more than order 12, at most 2",
    "12 reduced to 4, refitted": "",
    "two exponentials and an oscillation": "",
}


def errors_percent(ensemble: ppgml.Ensemble) -> list[float]:
    """In the order of ``PAPER``."""
    pulse = ensemble.mean - ensemble.mean[0]
    direct, full = (ppgml.fit_pulse_model(pulse, ensemble.fs, order=order) for order in (4, 12))
    reduced = full.reduce(4)
    models = direct, full, full.reduce(4, refit=False), reduced, physical_form(reduced)[0]
    return [100 * model.error for model in models]


def notch_miss_ms(ensemble: ppgml.Ensemble) -> float:
    """From the beats' notch to the oscillation's first trough after the systolic peak."""
    *_, f0_hz, zeta, phi = ppgml.ARParameterizer().transform([ensemble])[0, :9]
    points = ppgml.find_landmarks(ensemble.beats).iloc[ensemble.used]
    peak_s, notch_s = ((points[at] - points.foot_s).median() for at in ("peak_s", "notch_s"))
    speed = 2 * np.pi * f0_hz * np.sqrt(1 - zeta**2)
    trough = np.arccos(zeta) + np.pi  # The sine's angle at a trough of the damped wave.
    return 1000 * (peak_s + (trough - phi - speed * peak_s) % (2 * np.pi) / speed - notch_s)


def main() -> None:
    table, params = pd.DataFrame({"paper, %": PAPER}).rename_axis("model"), {}
    notches = {}
    for cohort, ensembles in averaged_waves().items():
        errors = pd.DataFrame(map(errors_percent, ensembles), columns=list(PAPER))
        table[f"{cohort} median, %"] = errors.median().round(2)
        table[f"{cohort} 90th percentile, %"] = errors.quantile(0.9).round(2)
        params[f"{cohort} waves"] = len(errors)
        misses = pd.Series(map(notch_miss_ms, ensembles)).dropna().abs()
        notches[cohort] = {
            "waves with a notch": len(misses),
            "median distance, ms": round(misses.median()),
            "within 30 ms, %": round(100 * (misses <= 30).mean()),
        }
    publish("pulse model", table, params)
    publish("pulse model notch", pd.DataFrame(notches).T.rename_axis("trough against notch"))


if __name__ == "__main__":
    main()

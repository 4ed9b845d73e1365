"""Simulated patients, recorded at two sites before and after a treatment."""

from typing import Any

import numpy as np
import pandas as pd

from ppgml.core.recording import Recording
from ppgml.datasets.simulator import Seed, simulate_recording
from ppgml.errors import check_number

_TOP_GRADE = 3
_MOST_DELAY_S = 0.08


def simulate_response_cohort(
    n_subjects: int = 40,
    *,
    duration_s: float = 60,
    fs: float = 100,
    overlap: float = 0.35,
    random_state: Seed = 0,
) -> pd.DataFrame:
    """Simulate patients whose treated site recovers, by a known degree, towards their finger.

    The treated site starts with a stiffer wave than the finger. Pulse rate, breathing, vascular
    tone, noise, movement and gain differ between visits whatever the recovery. At each visit the
    two sites share one heartbeat, which reaches the finger a little later.

    Parameters
    ----------
    n_subjects : int
        Patients, spread evenly over the four grades.
    duration_s, fs : float
        Each recording's length in seconds and sampling rate in Hz.
    overlap : float
        Standard deviation, in grades, of a patient's recovery about that of their grade.
    random_state : int, Generator or None
        Seeds the simulation. The same seed gives the same result.

    Returns
    -------
    DataFrame
        One row for each patient, with ``before`` and ``after`` at the treated site,
        ``before_reference`` and ``after_reference`` at the finger, ``subject``, ``response`` (0 no
        improvement, 1 satisfactory, 2 good, 3 very good) and ``recovery``, the share of the site's
        excess stiffness that is gone; it is below 0 for a patient who got worse.

    Examples
    --------
    >>> simulate_response_cohort(5, duration_s=5).response.tolist()
    [0, 1, 2, 3, 0]
    """
    check_number("n_subjects", n_subjects, least=1, integer=True)
    check_number("duration_s", duration_s, above=0)
    check_number("fs", fs, least=10)
    check_number("overlap", overlap, least=0)
    rng = np.random.default_rng(random_state)
    rows = []
    for number in range(n_subjects):
        response = number % (_TOP_GRADE + 1)
        recovery = float(np.clip((response + rng.normal(0, overlap)) / _TOP_GRADE, -0.3, 1))
        finger, excess = rng.uniform(-0.3, 1), rng.uniform(1.5, 2.8)
        pulse_bpm, breathing = rng.uniform(55, 90), rng.uniform(11, 19)
        rhythm = "ectopic" if rng.random() < 0.1 else "regular"
        sites, fingers = {}, {}
        for visit, left in (("before", excess), ("after", excess * (1 - recovery))):
            body = {
                "pulse_bpm": pulse_bpm + rng.normal(0, 3),
                "rhythm": rhythm,
                "breathing_per_min": breathing + rng.uniform(-2, 2),
                "breathing_depth": rng.uniform(0.04, 0.15),
                "motion": 0.1 * (rng.random() < 0.2),
                "random_state": int(rng.integers(2**63)),  # One seed gives one heartbeat.
            }
            tone, lead_s = finger + rng.normal(0, 0.15), rng.uniform(0.02, _MOST_DELAY_S)
            sites[visit] = _record(duration_s, fs, tone + left, lead_s, body, rng)
            fingers[f"{visit}_reference"] = _record(duration_s, fs, tone, 0, body, rng)
        truth = {"subject": f"sim{number + 1:03d}", "response": response, "recovery": recovery}
        rows.append(sites | fingers | truth)
    return pd.DataFrame(rows)


def _record(
    duration_s: float,
    fs: float,
    level: float,
    lead_s: float,
    body: dict[str, Any],
    rng: np.random.Generator,
) -> Recording:
    """One sensor's view of the body's pulse, with its own placement, noise and gain."""
    level = float(np.clip(level + rng.normal(0, 0.1), -1, 4))
    clean = simulate_recording(duration_s + 1, fs, level=level, noise=0, **body).recording.signal
    clean = clean[round(lead_s * fs) :][: round(duration_s * fs)]
    noise = rng.normal(0, rng.uniform(0.005, 0.03), len(clean))
    return Recording(rng.lognormal(5, 0.5) * (clean + noise + 2), fs, name="simulated")

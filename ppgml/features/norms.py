"""The ranges that the source papers state as normal. They are narrow, and are no diagnosis."""

CONTOUR_NORMS = {
    "filling_time_s": (0.05, 0.15),
    "rising_wave_index_pct": (15.0, 25.0),
    "systolic_phase_s": (0.24, 0.45),
    "inflow_outflow_phase_s": (0.10, 0.18),
}

# From an age in years, to below another: the wave's duration in seconds. There is no row for 70-80.
PERIOD_BY_AGE = {
    (0, 1): (0.42, 0.51),
    (1, 3): (0.49, 0.58),
    (3, 5): (0.56, 0.61),
    (5, 8): (0.59, 0.68),
    (8, 10): (0.66, 0.72),
    (10, 20): (0.68, 1.02),
    (20, 30): (0.90, 1.04),
    (30, 40): (0.86, 0.94),
    (40, 50): (0.81, 0.90),
    (50, 60): (0.73, 0.85),
    (60, 70): (0.69, 0.75),
    (80, 90): (0.68, 0.74),
}


def period_norm(age_years: float) -> tuple[float, float] | None:
    """The stated range of the wave's duration at an age; None where the table has no row."""
    return next(
        (norm for (low, high), norm in PERIOD_BY_AGE.items() if low <= age_years < high), None
    )

"""Who trains the detector, who chooses and calibrates it, and who only tests it."""

from typing import Literal

Role = Literal["training", "validation", "test"]

# Beginnings of a manifest's `subject`.
_TEST = ("b2_", "t10", "t11", "t12", "t13", "t14", "100004", "100005", "100006")
_VALIDATION = ("b1_03", "b1_08", "t03", "t06", "s2", "s8", "af_005", "af_015", "non_af_008")


def role_of(subject: str) -> Role:
    """A person's part. Of MIMIC PERform AF and Stress-Predict, every second person is a test."""
    if subject.startswith(_VALIDATION):
        return "validation"
    if subject.startswith(("af_", "S")):
        return "training" if int(subject[-2:]) % 2 else "test"
    if subject.startswith("non_af_"):
        return "test" if int(subject[-2:]) % 2 else "training"
    return "test" if subject.startswith(_TEST) else "training"

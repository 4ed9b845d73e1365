"""What the columns of ``ResponseFeaturizer`` mean, and why one may be missing."""

from ppgml.dsp.shape.response import FUNCTIONS
from ppgml.grading.paired_defaults import measures

PSI = [f"psi_{function}_pct" for function in FUNCTIONS]
SITE_DISTANCE = "log_change_site_distance"
DEFINITIONS = {
    **{
        each.change: f"{each.title}: its change{' as a log ratio' * (each.log_offset is not None)}."
        for each in measures(amplitude=True)
    },
    "change_connectivity": "Mean change in the intra-slice connectivity of the stacked beats.",
    "log_visit_distance": "Log of how far the intra-slice connectivity moved between the visits.",
    SITE_DISTANCE: "Change in the log of the distance from the reference site.",
    **{
        name: f"Psi, the share of the {kind}-slice distance from the reference site that is gone."
        for name, kind in zip(PSI, FUNCTIONS, strict=True)
    },
}
"""What each of the default columns is, for the pages."""


def why_missing(column: str, referenced: bool) -> str:
    """Why a column is NaN for a usable pair; ``referenced`` says if it has a reference site."""
    if column in (*PSI, SITE_DISTANCE) and not referenced:
        return "needs a reference recording at both visits"
    if column in PSI:
        return "f before treatment is within the noise floor"
    return "not defined for one of the two recordings"

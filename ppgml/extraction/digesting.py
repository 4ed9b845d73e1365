"""Run a plan on one recording, and keep only its digest."""

import hashlib
from dataclasses import replace
from typing import Any

from ppgml.core.digest import Digest
from ppgml.core.values import Beats, Ensemble, Recording, Unusable
from ppgml.extraction.plan import Plan
from ppgml.features.quality import QualityFeaturizer


def digest(plan: Plan, item: Any) -> Digest:
    """Read and measure one of the items that ``plan.stages[0]._items`` gives."""
    if isinstance(item, Digest):
        return item
    found = Digest()
    for stage in plan.stages:
        item = stage._step(item)
        if isinstance(item, Unusable):
            return replace(found, reason=item.reason)
        if isinstance(item, Recording) and not found.fingerprint:
            found = Digest(
                fingerprint=hashlib.sha256(item.signal.data).hexdigest(),
                fs=item.fs,
                duration_s=item.duration_s,
            )
        if isinstance(item, Recording | Beats):
            found = replace(found, warnings=item.warnings)
    if isinstance(item, Ensemble):
        quality = float(QualityFeaturizer()._measure(item)[0])
        found = replace(found, quality=quality, period_s=item.period_s, wave=item.mean)
    by_key = {featurizer._measure_key(): featurizer for featurizer in plan.featurizers}
    measures = {key: each._measure_or_reason(item, key) for key, each in by_key.items()}
    return replace(found, measures=measures)

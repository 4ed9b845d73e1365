"""How many coefficients hold 95 % of a real averaged wave's energy, in each basis."""

import numpy as np
import pandas as pd
from averaged_waves import averaged_waves
from common import publish

import ppgml
from ppgml.array_types import Floats
from ppgml.dsp.shape.harmonics import unit_energy
from ppgml.dsp.shape.orthogonal import BASES, count_for_share, energy_spectrum, karhunen_loeve

SHARE = 0.95


def energies(waves: Floats, basis: str) -> Floats:
    """A row a wave. The learned basis is that of all the other subjects' waves."""
    if basis in BASES:
        return energy_spectrum(ppgml.orthogonal_transform(waves, basis), basis)
    others = (np.delete(waves, row, axis=0) for row in range(len(waves)))
    return np.square(
        [karhunen_loeve(rest) @ wave for rest, wave in zip(others, waves, strict=True)]
    )


def main() -> None:
    table = pd.DataFrame(index=pd.Index([*BASES, "karhunen_loeve"], name="basis"))
    params: dict[str, float] = {"share": SHARE}
    for cohort, ensembles in averaged_waves().items():
        waves = np.array([unit_energy(ensemble.mean) for ensemble in ensembles])
        params[f"{cohort} waves"] = len(waves)
        for basis in table.index:
            energy = energies(waves, basis)
            for title, ordered in (("first", energy), ("largest", -np.sort(-energy))):
                table.loc[basis, f"{cohort}, {title}"] = np.median(count_for_share(ordered, SHARE))
    publish("coefficients for 95 percent", table, params)


if __name__ == "__main__":
    main()

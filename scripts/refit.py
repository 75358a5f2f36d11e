"""Rewrite fits/fitted/ from fits/studies/: the studies that are named, or else all."""

import sys
import warnings
from pathlib import Path

import workbench

FITS = Path(__file__).parents[1] / "fits"

# A study comes after those whose results it needs: Holmes's standard states as priors, NaCl, KCl and CaCl2 as
# isopiestic standards, and the single salts for the V° of MgSO4 and for the brines.
FIRST, LAST = ["standard-state", "nacl-gibbs", "kcl-gibbs", "cacl2-gibbs"], ["mgso4-volume", "brine"]


def turn(path: Path) -> tuple[int, Path]:
    order = [*FIRST, "", *LAST]
    return next((i for i, word in enumerate(order) if word and word in path.stem), len(FIRST)), path


if __name__ == "__main__":
    warnings.simplefilter("ignore", workbench.WorkbenchWarning)
    for study in sorted(FITS.glob("studies/*.toml"), key=turn):
        if study.stem in sys.argv or not sys.argv[1:]:
            workbench.fit(study.stem, cross_validate=False).parameters.save(
                FITS / "fitted" / f"{study.stem}.json"
            )
            print(study.stem)

"""Rewrite fits/fitted/ from fits/studies/: the studies that are named, or else all."""

import sys
import warnings
from pathlib import Path

import workbench

FITS = Path(__file__).parents[1] / "fits"

if __name__ == "__main__":
    warnings.simplefilter("ignore", workbench.WorkbenchWarning)
    # The standard states complete Holmes's sets, which are the priors of the Gibbs studies; the V° of MgSO4
    # comes from other salts; and the brines are built from the single salts.
    for study in sorted(
        (path for path in FITS.glob("studies/*.toml") if path.stem in sys.argv or not sys.argv[1:]),
        key=lambda path: (
            "standard-state" not in path.stem,
            "brine" in path.stem,
            "mgso4" in path.stem,
            path,
        ),
    ):
        workbench.fit(study.stem, cross_validate=False).parameters.save(
            FITS / "fitted" / f"{study.stem}.json"
        )
        print(study.stem)

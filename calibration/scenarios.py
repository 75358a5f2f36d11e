"""Each scenario fits simulated laboratories once for a seed, and says how the fit stands to the truth."""

from types import ModuleType

import numpy as np
import pandas as pd

import workbench
from calibration import densities
from workbench.chemistry.quantities import tagged

_NEW_LABORATORIES = 200


def _laboratories(
    kind: ModuleType, quality: str, n: int, rng: np.random.Generator, **options: object
) -> list[pd.DataFrame]:
    return [kind.laboratory(quality, str(i), rng, **options) for i in range(n)]


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def fit_and_test(
    kind: ModuleType, quality: str, n: int, seed: int, prior: bool = False, wrong: bool = False
) -> dict[str, float]:
    """`kind` is the module of one kind of measurement. Shares are in per cent."""
    rng, column = np.random.default_rng(seed), kind.COLUMN
    data = pd.concat(_laboratories(kind, quality, n, rng, wrong=wrong), ignore_index=True)
    fitted = workbench.fit(data=data, cross_validate=False, **kind.settings(prior)).parameters
    states = kind.between(quality)
    true, ours = kind.predict(kind.truth(wrong), states), kind.predict(fitted, states)
    miss = (ours[column] - true[column]).to_numpy()
    half = (ours[tagged(column, "high")] - ours[column]).to_numpy()
    new = np.array(
        [kind.errors(quality, states, true[column].to_numpy(), rng)[0] for _ in range(_NEW_LABORATORIES)]
    )
    found = {
        "error": _rms(miss),
        "error of the prior": _rms(kind.predict(kind.truth(False), states)[column] - true[column]),
        "truth inside": 100 * np.mean(np.abs(miss) <= 1.96 * ours[f"u_{column}"]),
        "new inside": 100 * np.mean(np.abs(new - miss) <= half),
        "width": float(np.median(half / (1.96 * new.std(axis=0)))),
    }
    for derived in {"V0_cm3_mol", "ln_gamma"} & set(ours):
        found["derived inside"] = 100 * np.mean(
            (ours[derived] - true[derived]).abs() <= 1.96 * ours[f"u_{derived}"]
        )
    return found


def compare_precise(seed: int) -> dict[str, float]:
    """Six honest, precise laboratories; and then the same with a seventh that has a scale error of 1 %."""
    rng = np.random.default_rng(seed)
    honest = _laboratories(densities, "precise", 6, rng)
    verdicts = workbench.compare(pd.concat(honest)).sources["verdict"]
    off = densities.laboratory("precise", "off", rng, scale=0.01)
    last = workbench.compare(pd.concat([*honest, off])).sources.iloc[-1]
    return {
        "accused": 100 * verdicts.str.contains("too small|discordant").mean(),
        "found": 100.0 if last["verdict"].startswith("discordant") and last["scale_percent_low"] > 0 else 0.0,
        "scale inside": 100.0 if last["scale_percent_low"] <= 1 <= last["scale_percent_high"] else 0.0,
    }

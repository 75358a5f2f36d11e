"""Which measurements a fitted set has seen, so that it can be a prior without their counting twice."""

import base64

import numpy as np
import pandas as pd

from workbench.chemistry.constants import Array
from workbench.data.dataset import Dataset
from workbench.sets.parameter_set import ParameterSet

_MOST_ROWS = 1_000_000  # beyond this a set keeps only the hashes of its files
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def fingerprints(observations: pd.DataFrame, inputs: tuple[str, ...]) -> Array:
    """Return a hash of each state and value, to the digits that survive a change of units or of file."""
    prints = np.zeros(len(observations), dtype=np.uint64)
    for column in (*sorted(inputs), "measured"):
        mantissa, exponent = np.frexp(observations[column].to_numpy(dtype=float) * np.pi)  # π: away from ties
        for part in (np.round(mantissa * 2**19), exponent):
            prints = (prints ^ part.astype(np.int64).view(np.uint64)) * _MIXER
            prints ^= prints >> np.uint64(29)
    return prints


def _seen_by(prior: ParameterSet | None) -> Array:
    text = prior.stored.provenance.rows if prior else ""
    try:
        return np.frombuffer(base64.b64decode(text), dtype="<u8")
    except ValueError:  # edited by hand; the hashes of the files remain
        return np.empty(0, dtype="<u8")


def record_of(observations: pd.DataFrame, inputs: tuple[str, ...], prior: ParameterSet | None) -> str:
    prints = np.sort(pd.unique(np.append(fingerprints(observations, inputs), _seen_by(prior)))).astype("<u8")
    return base64.b64encode(prints.tobytes()).decode() if len(prints) <= _MOST_ROWS else ""


def already_counted(observations: pd.DataFrame, datasets: list[Dataset], prior: ParameterSet | None) -> Array:
    """Return the rows that the prior's covariance already accounts for.

    A published set has none, and so holds none.
    """
    if prior is None or prior.stored.covariance is None:
        return np.zeros(len(observations), dtype=bool)
    if len(seen := _seen_by(prior)):
        return np.isin(fingerprints(observations, prior.model.inputs), seen)
    hashes = {dataset.sha256 for dataset in prior.stored.provenance.datasets_seen}
    return observations["dataset"].isin([d.name for d in datasets if d.sha256 in hashes]).to_numpy()

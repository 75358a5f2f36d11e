"""`sea-salt-solubility` beside PHREEQC's pitzer.dat, on liquids that the fit has not seen."""

import numpy as np
import pandas as pd

import workbench
from workbench.chemistry.constants import rms
from workbench.equilibrium.boundaries import boundary_misses

STUDY, FOLDS = "sea-salt-solubility", 5
_NO_BOUNDARY = 60.0  # per cent, for a ray on which nothing saturates


def misses(parameters: "workbench.ParameterSet", liquids: pd.DataFrame) -> np.ndarray:
    """Return how far the stable boundary is from each liquid, in per cent along its ray from pure water."""
    states = workbench.States.of(liquids[list(parameters.model.inputs)])
    return np.nan_to_num(boundary_misses(parameters.model, parameters.values, states), nan=_NO_BOUNDARY)


def liquids_of(datasets: list["workbench.Dataset"], solutes: list[str]) -> pd.DataFrame:
    frames = [
        dataset.select(solutes).frame.assign(
            system=" + ".join(dataset.solutes) if len(dataset.solutes) == 2 else dataset.name,
            laboratory=dataset.record.laboratory or dataset.name,
        )
        for dataset in datasets
    ]
    return pd.concat(frames, ignore_index=True).query("flag == ''")


def left_out(full: "workbench.FitResult", liquids: pd.DataFrame) -> pd.Series:
    """Return the misses of fits that each lack a fifth of the laboratories."""
    found, folds = pd.Series(np.nan, liquids.index), pd.factorize(liquids["laboratory"])[0] % FOLDS
    for _, own in liquids.groupby(folds):
        excluded = [{"source": source, "reason": "left out"} for source in own["source"].unique()]
        rest = workbench.fit(
            STUDY, exclude=[*full.study.content()["exclude"], *excluded], cross_validate=False
        )
        found[own.index] = misses(rest.parameters, own)
    return found


def print_table() -> None:
    full = workbench.fit(STUDY, cross_validate=False)
    solutes = full.parameters.solutes
    database = workbench.load_parameters("pitzer.dat", solute="+".join(solutes))
    names = [dataset.name for dataset in full.datasets if dataset.name.endswith("_solubility")]
    ternaries = liquids_of([d for d in map(workbench.read_dataset, names) if len(d.solutes) == 2], solutes)
    quaternaries = liquids_of([d for d in workbench.bundled_datasets() if "_Cl_SO4_" in d.name], solutes)
    print("| system | points | ours, fitted | ours, left out | `pitzer.dat` |\n|---|--:|--:|--:|--:|")
    for name, rows, fitted, unseen in (
        ("all ternaries", ternaries, misses(full.parameters, ternaries), left_out(full, ternaries)),
        ("all quaternaries", quaternaries, np.nan, misses(full.parameters, quaternaries)),
    ):
        rows = rows.assign(fitted=fitted, unseen=unseen, theirs=misses(database, rows))
        for system, own in [*rows.groupby("system", sort=False), (f"**{name}**", rows)]:
            figures = " | ".join(
                f"{rms(own[c].to_numpy()):.1f}".replace("nan", "") for c in ("fitted", "unseen", "theirs")
            )
            print(f"| {system} | {len(own)} | {figures} |", flush=True)

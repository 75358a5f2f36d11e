"""The bundled solubility studies beside PHREEQC's pitzer.dat, each source left out of our fit in turn."""

import numpy as np
import pandas as pd

import workbench
from workbench.chemistry.composition import molalities
from workbench.equilibrium.distance import saturation_and_gradient

STUDIES = ("nacl-kcl-solubility", "kcl-mgcl2-solubility", "nacl-mgcl2-solubility")


def first_order_distances(parameters: "workbench.ParameterSet", table: pd.DataFrame) -> np.ndarray:
    """Of each point from its solid's curve, in per cent of its total molality; an absent salt stays so."""
    rows = table.assign(solid=table["solid"].str.split("+")).explode("solid")
    model, states = parameters.model, workbench.States.of(rows)
    m = molalities(model.solutes, states)
    excess, gradient = saturation_and_gradient(
        model.brine(parameters.values, states), model.solids, states["solid"], m
    )
    return 100 * excess / np.linalg.norm(np.where(m > 0, gradient, 0), axis=0) / m.sum(axis=0)


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def left_out(study: str) -> pd.DataFrame:
    """The rms distance of each source, and of all, from our fit without it and from pitzer.dat."""
    full = workbench.fit(study, cross_validate=False)
    database = workbench.load_parameters("pitzer.dat", solute=full.study.solute)
    distances = {}
    for dataset in (d for d in full.datasets if "solid" in d.frame):
        others = [d.name for d in full.datasets if d is not dataset]
        rest = workbench.fit(
            model="pitzer-mixture",
            solute=full.study.solute,
            data=others,
            conventions={"solids": full.parameters.model.conventions.solids},
            cross_validate=False,
        )
        distances[dataset.record.label] = np.array(
            [first_order_distances(s, dataset.table) for s in (rest.parameters, database)]
        )
    distances["all"] = np.hstack(list(distances.values()))
    return pd.DataFrame(
        [(name, d.shape[1], _rms(d[0]), _rms(d[1])) for name, d in distances.items()],
        columns=["source", "n", "ours", "pitzer.dat"],
    )


def print_table() -> None:
    print("| study | source | points | ours, left out, % | pitzer.dat, % |\n|---|---|--:|--:|--:|")
    for study in STUDIES:
        for source, n, ours, theirs in left_out(study).itertuples(index=False):
            print(f"| `{study}` | {source} | {n} | {ours:.2f} | {theirs:.2f} |", flush=True)

"""Sources set against a parameter set, or against their own consensus, and against each other."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from workbench.assessment.deviations import residual_table, statistics
from workbench.assessment.diagnosis import outlier_limit
from workbench.chemistry.constants import Array
from workbench.chemistry.quantities import quantity
from workbench.data.dataset import Dataset, add_flag
from workbench.errors import InputError
from workbench.fitting.estimation import estimate
from workbench.fitting.inputs import Inputs
from workbench.fitting.problem import Problem, by_quantity
from workbench.fitting.regression import Regression, prepare_series, regress
from workbench.sets.domain import bounding_box, coordinate, describe, natural_reach
from workbench.sets.parameter_set import ParameterSet

DISCORDANT_AT = 4  # times the usual error of a laboratory
_FEW = 0.15  # up to this share of a source's rows are outliers, and more are a discordant part
_OPTIMISTIC_AT = 3.0
_NEAR = 0.5  # of the distance that makes a gap
NO_OVERLAP = "no overlap"


@dataclass
class Comparison:
    reference: ParameterSet
    is_consensus: bool
    datasets: list[Dataset]
    residuals: pd.DataFrame  # every row, with its `usual_error` and `outlier`
    sources: pd.DataFrame
    pairs: pd.DataFrame

    @property
    def outliers(self) -> pd.DataFrame:
        rows = self.residuals[self.residuals["outlier"]]
        return rows[
            ["source", "row", *self.reference.model.inputs, "measured", "model", "residual", "unit", "why"]
        ]

    def _repr_html_(self) -> str:
        return str(self.sources.to_html(index=False, na_rep="", float_format="{:.3g}".format))


def consensus_model(datasets: list[Dataset]) -> str:
    """The first model that can describe something in every table."""
    choices = {
        "critical-pressure": ["pc_MPa"],
        "critical-temperature": ["Tc_K"],
        "pitzer-volume": ["rho_kg_m3"],
        "pitzer-mixture": ["osmotic", "ln_gamma", "a_w", "m_reference_mol_kg", "solid"],
        "holmes-gibbs": ["osmotic", "ln_gamma", "rho_kg_m3", "Lphi_J_mol", "Hdil_J_mol", "Cpphi_J_K_mol"],
    }
    for name, columns in choices.items():
        if all(any(column.startswith(tuple(columns)) for column in dataset.frame) for dataset in datasets):
            return name
    raise InputError(
        "no one model describes what all these tables measure", "Compare like with like, or give --model."
    )


def run_comparison(inputs: Inputs, against: ParameterSet | None) -> Comparison:
    if against:
        reference, (problem, regression) = against, _errors_about(against, inputs)
    else:
        fitted = estimate("consensus", inputs, generous=True)
        reference, problem, regression = fitted.parameters, fitted.problem, fitted.regression
    residuals = residual_table(reference, inputs.observations)
    used = residuals["used"].to_numpy()
    residuals["usual_error"], residuals["reference_error"] = _yardsticks(inputs, residuals, regression)
    residuals.loc[used, "score"] = regression.scatter_scores(problem)
    _mark_outliers(residuals, outlier_limit(problem.n))
    pairs = _pairs(residuals[used & ~residuals["outlier"]], reference.model.inputs)
    return Comparison(
        reference,
        against is None,
        inputs.datasets,
        residuals,
        _sources(residuals, pairs, reference, against is None),
        pairs,
    )


def _errors_about(against: ParameterSet, inputs: Inputs) -> tuple[Problem, Regression]:
    """The error model alone, with every parameter held."""
    observations, model = inputs.observations, inputs.model
    residual = residual_table(against, observations)["residual"]
    add_flag(
        observations,
        residual.isna() & (observations["left_out"] == ""),
        f"{against.name} has no value here",
        "left_out",
    )
    used = observations[observations["left_out"] == ""].reset_index(drop=True)
    if used.empty:
        raise InputError(
            f"every row is flagged, or {against.name} predicts none of them",
            "See `workbench show`, or give --use-flagged.",
        )
    parameters = model.parameters()
    for name, value in against.values.items():
        parameters[name].set(value=value, vary=False, min=-np.inf, max=np.inf)
    problem = Problem(model, used, [])
    return problem, regress(
        problem, prepare_series(problem, parameters, inputs.study), parameters, inputs.study
    )


def _yardsticks(inputs: Inputs, residuals: pd.DataFrame, regression: Regression) -> tuple[Array, Array]:
    """At each row, the usual error of a laboratory, which no source here can inflate; and the
    reference's own.
    """
    usual, own = np.full((2, len(residuals)), np.nan)
    known = np.flatnonzero(residuals["residual"].notna())
    for name, (rows, states) in by_quantity(inputs.observations.iloc[known]).items():
        states.pop("differential", None)
        terms = inputs.model.error_terms(states, name, residuals["model"].to_numpy()[known[rows]])
        usual[known[rows]] = terms.total * (
            1.0 if terms.sized else 1.5 * residuals["residual"].iloc[known[rows]].abs().median()
        )
        jacobian = inputs.model.jacobian(regression.values, states, name)
        own[known[rows]] = np.linalg.norm(jacobian @ regression.covariance_root, axis=1)
    return usual, own


def _mark_outliers(residuals: pd.DataFrame, limit: float) -> None:
    z = (residuals["residual"] / residuals["usual_error"]).abs().where(residuals["used"])
    by = [residuals["source"], residuals["quantity"]]
    isolated = (z > limit).groupby(by).transform("mean") <= _FEW
    stands_out = (residuals["score"].abs() > limit) & (z > 2.5)
    few = stands_out.groupby(by).transform("mean") <= _FEW
    residuals["why"] = np.where(
        (stands_out & few) | ((z > limit) & isolated), "far from the rest of its source", ""
    )
    if "inconsistent" in residuals:
        add_flag(
            residuals,
            residuals["inconsistent"] != "",
            "its density and φV disagree: a probable misprint",
            "why",
        )
    residuals["outlier"] = residuals["why"] != ""


def _sources(
    residuals: pd.DataFrame, pairs: pd.DataFrame, reference: ParameterSet, is_consensus: bool
) -> pd.DataFrame:
    overlapping = pairs[pairs["n"] > 0]
    lines = []
    for (source, name), rows in residuals[residuals["residual"].notna()].groupby(
        ["source", "quantity"], sort=False
    ):
        judged = rows[rows["used"]] if rows["used"].any() else rows
        sound = judged[~judged["outlier"]] if not judged["outlier"].all() else judged
        realistic = float(np.sqrt((sound["residual"] ** 2 + sound["reference_error"] ** 2).mean()))
        stated = float(judged["u"].median())
        met = (
            (overlapping["quantity"] == name) & overlapping[["source_a", "source_b"]].eq(source).any(axis=1)
        ).any()
        verdict = _verdict(sound, reference, is_consensus, alone=is_consensus and not met)
        if realistic > _OPTIMISTIC_AT * stated > 0 and verdict.startswith("agrees"):
            verdict += f", but its stated uncertainty is {realistic / stated:.0f} times too small"
        if named := judged["row"][judged["outlier"]].tolist():
            verdict += (
                f"; outliers or misprints in row{'s' * (len(named) > 1)} "
                f"{', '.join(map(str, named[:10]))}{' …' * (len(named) > 10)}"
            )
        if not rows["used"].any():
            verdict += "; all its rows are flagged and were left out"
        lines.append(
            {
                "source": source,
                **statistics(judged),
                "stated_u": stated,
                "realistic_u": realistic,
                "unit": quantity(name).unit,
            }
            | {
                "verdict": verdict,
                "quantity": name,
                "scatter": sound["residual"].std(),
                "left_out": int((~rows["used"]).sum()),
            }
        )
    return pd.DataFrame(lines)


def _verdict(rows: pd.DataFrame, reference: ParameterSet, is_consensus: bool, alone: bool) -> str:
    name, outside = "the consensus" if is_consensus else reference.name, ""
    if not is_consensus and not rows["in_range"].all():
        if rows["in_range"].any():
            rows, outside = (
                rows[rows["in_range"]],
                f" ({(~rows['in_range']).sum()} rows outside its range are not judged)",
            )
        else:
            outside = " (every row is outside its range, so the set may be at fault)"
    far = rows["residual"].abs() > DISCORDANT_AT * np.hypot(
        rows["usual_error"], rows["reference_error"].clip(upper=rows["usual_error"])
    )
    if far.mean() > _FEW and (far.sum() > 1 or len(rows) == 1):
        worst = rows["residual"].iloc[int(rows["residual"].abs().argmax())]
        where = describe(bounding_box(rows[far], reference.model.inputs))
        extent = "discordant" if far.mean() > 0.5 else "discordant in part"
        return (
            f"{extent}: {far.sum()} of {len(rows)} points depart from {name}, by up to {worst:+.3g} "
            f"{rows['unit'].iloc[0]}, at {where}{outside}"
        )
    return "cannot be judged: no other source measured nearby" if alone else f"agrees with {name}{outside}"


def _pairs(rows: pd.DataFrame, inputs: tuple[str, ...]) -> pd.DataFrame:
    """A difference of residuals is a difference of measurements, once the model has carried one to the
    other's state.
    """
    lines = []
    for name, measured in rows.groupby("quantity", sort=False):
        axes = [
            axis for axis in (*inputs, "m_final_mol_kg") if axis in measured and measured[axis].notna().all()
        ]
        columns = [coordinate(axis, measured[axis].to_numpy()) for axis in axes]
        scaled = np.column_stack(
            [c / (_NEAR * natural_reach(a, np.ptp(c))) for a, c in zip(axes, columns, strict=True)]
        )
        if "solid" in measured:
            scaled = np.column_stack([scaled, 10.0 * pd.factorize(measured["solid"])[0]])
        residual, usual = measured["residual"].to_numpy(), measured["usual_error"].to_numpy()
        groups = {
            source: (own, KDTree(scaled[own]))
            for source, own in measured.groupby("source", sort=False).indices.items()
        }
        for a, b in combinations(groups, 2):
            first, second = _matches(*groups[a], *groups[b])
            line = {
                "source_a": a,
                "source_b": b,
                "n": len(first),
                "difference": np.nan,
                "rms": np.nan,
                "ratio": np.nan,
                "verdict": NO_OVERLAP,
            }
            if len(first):
                difference = residual[first] - residual[second]
                ratio = float(np.sqrt(np.mean(difference**2 / (usual[first] ** 2 + usual[second] ** 2))))
                line |= {
                    "difference": difference.mean(),
                    "rms": np.sqrt(np.mean(difference**2)),
                    "ratio": ratio,
                }
                line["verdict"] = (
                    "agree" if ratio < 2 else "differ" if ratio < DISCORDANT_AT else "discordant"
                )
            lines.append(line | {"unit": quantity(str(name)).unit, "quantity": name})
    return pd.DataFrame(
        lines,
        columns=["source_a", "source_b", "n", "difference", "rms", "unit", "verdict", "ratio", "quantity"],
    )


def _matches(rows_a: Array, tree_a: KDTree, rows_b: Array, tree_b: KDTree) -> tuple[Array, Array]:
    """Each point with its nearest in the other source, if near; a couple counts once."""
    couples = []
    for rows, tree, other_rows, other, order in (
        (rows_a, tree_a, rows_b, tree_b, 1),
        (rows_b, tree_b, rows_a, tree_a, -1),
    ):
        _, nearest = other.query(tree.data, distance_upper_bound=1.001)
        found = nearest < other.n
        couples.append(np.array([rows[found], other_rows[nearest[found]]])[::order])
    first, second = np.unique(np.hstack(couples), axis=1)
    return first, second

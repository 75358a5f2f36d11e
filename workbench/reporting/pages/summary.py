"""The few sentences that open a report: did the data agree, what changed, and where can it be trusted."""

import numpy as np
import pandas as pd

from workbench.assessment import diagnosis
from workbench.assessment.additivity import standard_volume
from workbench.assessment.comparison import Comparison
from workbench.assessment.deviations import statistics, views
from workbench.assessment.result import AssessedFit
from workbench.assessment.solids import solid_by_solid
from workbench.assessment.verdicts import LARGE_STATED
from workbench.chemistry.quantities import amount, number, quantity, rounded
from workbench.chemistry.states import States
from workbench.equilibrium.distance import DISTANCE
from workbench.equilibrium.saturation import SATURATION
from workbench.errors import count, listed
from workbench.measurements.solubility import SOLUBILITY
from workbench.models.volume.mixture import MixtureVolume
from workbench.reporting.names import parameter_symbol
from workbench.reporting.pages.cautions import ENOUGH_INSIDE
from workbench.sets.domain import bounding_box, describe
from workbench.sets.parameter_set import ParameterSet

_FEW_PARAMETERS = 4


def fit_summary(result: AssessedFit) -> list[str]:
    return [_what_was_fitted(result), _agreement(result), *_what_changed(result), _where_it_holds(result)]


def measurements(result: AssessedFit) -> str:
    """Say how many there are, and how many are distinct if some repeat others."""
    n = result.parameters.stored.statistics["observations"]
    return count(n, "measurement") + (f" ({n - result.repeats} distinct)" if result.repeats else "")


def _what_was_fitted(result: AssessedFit) -> str:
    figures, fitted_as = result.parameters.stored.statistics, result.parameters.model.fitted_as
    measured = {fitted_as.get(name, name) for name in result.residuals["quantity"]}
    misfit = listed(
        [
            f"{amount(rms, name)} in {quantity(name).symbol}"
            for name, rms in figures["rms"].items()
            if name in measured
        ],
        most=len(measured),
    )
    # The distance is a share of all the salts, so it flatters a sparingly soluble one.
    solubilities = views(result.residuals[result.residuals["used"]]).get(SOLUBILITY)
    if solubilities is not None and (solved := statistics(solubilities))["n"]:
        where = ", where the model has one" if solved["n"] < len(solubilities) else ""
        misfit += f" (on average {number(solved['aad_percent'], 2)} % of the solubility itself{where})"
    verb = "The set was fitted to" if result.failures or not result.study.checks else "The fit follows"
    return (
        f"{verb} {measurements(result)} from {count(figures['sources'], 'source')} "
        f"with an rms deviation of {misfit}."
    )


def _agreement(result: AssessedFit) -> str:
    if result.parameters.stored.statistics["laboratories"] < 2:
        return "They are all from one laboratory, so nothing checks an error that they share."
    if result.left_out is None:
        return "The laboratories were not checked against each other."
    tested = result.left_out[result.left_out["tested"] & result.left_out["residual"].notna()]
    if result.added:
        return _agreement_of_added(result.added, tested[tested["source"].isin(result.added)])
    if not len(tested):
        return "No laboratory measured near another, so they do not check each other."
    shares = tested.groupby("source")["inside"].mean().sort_values()
    apart = list(shares.index[shares < 0.5])
    # A source that the fit misses also spoils what the others predict for a sound one.
    blamed = [source for source in apart if source in result.missed] or apart
    text = (
        f"With each laboratory left out in turn, {100 * tested['inside'].mean():.0f} % of the "
        f"{count(len(tested), 'point')} near other data fall in the 95 % interval that the others give"
    )
    if blamed and result.parameters.stored.statistics["laboratories"] == 2:
        return f"{text}; the two laboratories disagree."
    if blamed:
        text += f"; {listed(blamed)} {'disagrees' if len(blamed) == 1 else 'disagree'} with the rest"
    if spared := [source for source in apart if source not in blamed]:
        text += f", which may be why the points of {listed(spared)} fall outside too"
    return f"{text}."


def _agreement_of_added(added: list[str], rows: pd.DataFrame) -> str:
    if not len(rows):
        return (
            f"The new data ({listed(added)}) lie where no other laboratory measured, so nothing checks them."
        )
    name, share = rows["quantity"].mode()[0], rows["inside"].mean()
    bias = rows["residual"][rows["quantity"] == name].mean()
    verb = "agree" if share >= ENOUGH_INSIDE else "agree only in part"
    return (
        f"The new data ({listed(added)}) {verb if share >= 0.5 else 'disagree'} with the other laboratories: "
        f"{rows['inside'].sum()} of {len(rows)} points fall in their 95 % interval, and lie on average "
        f"{amount(abs(bias), name)} {'above' if bias > 0 else 'below'} them in {quantity(name).symbol}."
    )


def _what_changed(result: AssessedFit) -> list[str]:
    parameters, old, wrong = result.parameters, result.old, result.corrections
    fitted = {name: entry for name, entry in parameters.stored.parameters.items() if entry.vary}
    mixing = {name: fitted[name] for name in parameters.model.mixing_parameters if name in fitted}
    leading = fitted if len(fitted) <= _FEW_PARAMETERS else dict(list(mixing.items())[:2])
    values = [f"{parameter_symbol(n)} = {rounded(entry.value, entry.stderr)}" for n, entry in leading.items()]
    if values and isinstance(parameters.model, MixtureVolume):
        values[0] = f"the volumetric {values[0]}"
    low, high = parameters.domain.range.get("T_K", (0.0, 0.0))
    if low < 299 and high > 297 and (volume := standard_volume(parameters)):
        values = [f"V° = {rounded(*volume)} cm³/mol at 25 °C"]
    lines = [f"It gives {listed(values)}."] if values else []
    if old is None or wrong is None:
        return lines
    change = _difference(result, old, wrong)
    return [f"{lines[0][:-1]}; {change}" if lines else f"The set {change}"]


def _difference(result: AssessedFit, old: ParameterSet, wrong: pd.DataFrame) -> str:
    """Say where the old set differs. Of solubilities, agree with the table of solids."""
    parameters, solids = result.parameters, _solids_that_differ(result, old)
    if wrong.empty and solids:
        return f"{old.name} {solids}, but this fit is too uncertain to be sure of that."
    if wrong.empty:
        doubt = ", which says little, as this fit has failed a check" if result.failures else ""
        return f"{old.name} does not differ clearly from it at any measured state{doubt}."
    worst = wrong.iloc[int((wrong["change"] / wrong["u"]).abs().argmax())]
    name, own = worst["quantity"], wrong[wrong["quantity"] == worst["quantity"]]
    if name == DISTANCE and solids:
        return f"{old.name}, by these data{', which fail a check' * bool(result.failures)}, {solids}."
    state = {name: (worst[name], worst[name]) for name in parameters.model.inputs if worst[name]}
    is_sure = parameters.stored.statistics["laboratories"] > 1 and not result.failures and name != DISTANCE
    return (
        f"{old.name} {'is wrong' if is_sure else 'differs'} at {count(len(wrong), 'measured state')}, "
        f"by up to {amount(own['change'].abs().max(), name)} in {quantity(name).symbol}, most clearly "
        f"at {describe(state, digits=3)}."
    )


def _solids_that_differ(result: AssessedFit, old: ParameterSet) -> str:
    table = solid_by_solid(result.parameters, old, result.residuals)
    table = table.sort_values("rms_before", ascending=False) if len(table) else table
    where = " in these mixtures" if len(result.parameters.solutes) > 1 else ""
    wrong = [
        f"{row.solid}{where} {row.verdict}" for row in table.itertuples() if row.verdict.startswith("too")
    ]
    if not wrong:
        return ""
    more = f", and differs for {count(len(wrong) - 1, 'other solid')}" if len(wrong) > 1 else ""
    return f"makes {wrong[0]}{more}"


def _where_it_holds(result: AssessedFit) -> str:
    parameters, used = result.parameters, result.residuals[result.residuals["used"]]
    text, model = f"Its range is {describe(parameters.domain.range, digits=3)}", parameters.model
    for name, rows in sorted(used.groupby("quantity", sort=False), key=lambda pair: -len(pair[1])):
        if name in model.interval_quantities:
            rows = rows.iloc[:: 1 + len(rows) // 500]
            states = States.of(rows[list(model.inputs)])
            u = np.nanmedian(parameters.uncertainty.standard(states, str(name), rows["model"].to_numpy()))
            symbol, size = quantity(str(name)).symbol, amount(u, str(name), 1)
            text += (
                f"; near the data, the standard uncertainty of {symbol} is about {size}"
                if result.failures
                else f"; near the data, {symbol} is good to about {size} (standard uncertainty)"
            )
            break
    share, _ = diagnosis.gap_findings(parameters.domain)
    # Most of such a box is past saturation, or far from the one curve that was measured.
    if (model.mixes_salts and len(model.solutes) > 1) or set(used["quantity"]) == {SATURATION}:
        return f"{text}."
    return (
        f"{text}, but {100 * share:.0f} % of that range is far from any data." if share > 0.1 else f"{text}."
    )


def corrections_by_source(result: AssessedFit) -> pd.DataFrame:
    """Return where the old set is wrong, as each source shows it."""
    assert result.corrections is not None
    lines = [
        {
            "quantity": name,
            "source": source,
            "n": len(rows),
            "largest_change": rows["change"].iloc[int(rows["change"].abs().argmax())],
            "unit": quantity(name).unit,
            "where": describe(bounding_box(rows, result.parameters.model.inputs), digits=3),
        }
        for (name, source), rows in result.corrections.groupby(["quantity", "source"], sort=False)
    ]
    return pd.DataFrame(lines)


def comparison_summary(comparison: Comparison) -> list[str]:
    sources, reference = comparison.sources, comparison.reference
    against = "what the other laboratories give without it" if comparison.is_consensus else reference.name
    kinds = sources["verdict"].str.extract("^(agrees|differs|discordant|cannot)")[0]
    kinds = kinds.mask(sources["verdict"].str.startswith("agrees only"), "agrees only")
    kinds = kinds.mask(sources["verdict"].str.contains(LARGE_STATED), "states much")
    lines = [
        f"Each series is judged against {against}: {(kinds == 'agrees').sum()} of {len(sources)} "
        "agree outright."
    ]
    for kind, words in (
        ("states much", "Agreeing only because they state a large uncertainty"),
        ("agrees only", "Agreeing only within the reference's uncertainty, and not their own"),
        ("discordant", "Discordant, wholly or in part"),
        ("differs", "Off by more than their stated or usual uncertainty"),
        ("cannot", "Not judged, since no other laboratory measured nearby"),
    ):
        if names := list(sources["source"][kinds == kind].unique()):
            lines.append(f"{words}: {listed(names, 6)}.")
    if len(outliers := comparison.outliers):
        lines.append(
            f"{count(len(outliers), 'row')} of {listed(outliers['source'].unique())} may be misprinted."
        )
    if comparison.is_consensus and (kinds == "discordant").any():
        lines.append("The consensus of all, which the figures show, includes the discordant data.")
    if comparison.is_consensus and sources["source"].nunique() < 3:
        lines.append(
            "With fewer than three sources nobody can tell which is right; add others, or give --against."
        )
    return lines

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
# Each kind of verdict, with its label and what it means
_VERDICTS = (
    ("discordant", "Discordant", "Some or all of the points are far from the reference."),
    ("differs", "Differing", "The deviation exceeds the stated or typical uncertainty."),
    ("states much", "Imprecise", "The data agree only because they state a large uncertainty."),
    ("agrees only", "Weakly tested", "The data agree only because the reference is uncertain there."),
    ("cannot", "Not judged", "No other laboratory measured nearby."),
)
_UNEVEN = 3  # times the median uncertainty, above which the largest is given too


def fit_summary(result: AssessedFit) -> dict[str, str]:
    """Return the opening of a fit's report, as a sentence or two under each label."""
    lines = {
        "Fit": _what_was_fitted(result),
        "Laboratories": _agreement(result),
        "Result": _leading_values(result),
        "Change": _what_changed(result),
        "Range": _range(result),
        "Uncertainty": _typical_uncertainty(result),
    }
    return {label: text for label, text in lines.items() if text}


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
    return (
        f"The model was fitted to {measurements(result)} from {count(figures['sources'], 'source')}. "
        f"The rms deviation is {misfit}."
    )


def _agreement(result: AssessedFit) -> str:
    if result.parameters.stored.statistics["laboratories"] < 2:
        return "All the data are from one laboratory, so nothing checks its systematic errors."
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


def _leading_values(result: AssessedFit) -> str:
    parameters = result.parameters
    fitted = {name: entry for name, entry in parameters.stored.parameters.items() if entry.vary}
    mixing = {name: fitted[name] for name in parameters.model.mixing_parameters if name in fitted}
    leading = fitted if len(fitted) <= _FEW_PARAMETERS else dict(list(mixing.items())[:2])
    values = [f"{parameter_symbol(n)} = {rounded(entry.value, entry.stderr)}" for n, entry in leading.items()]
    if values and isinstance(parameters.model, MixtureVolume):
        values[0] = f"the volumetric {values[0]}"
    low, high = parameters.domain.range.get("T_K", (0.0, 0.0))
    if low < 299 and high > 297 and (volume := standard_volume(parameters)):
        values = [f"V° = {rounded(*volume)} cm³/mol at 25 °C"]
    sentence = f"{listed(values)}." if values else ""
    return sentence.replace("the volumetric", "The volumetric", 1)


def _what_changed(result: AssessedFit) -> str:
    if result.old is None or result.corrections is None:
        return ""
    return _difference(result, result.old, result.corrections)


def _difference(result: AssessedFit, old: ParameterSet, wrong: pd.DataFrame) -> str:
    """Say where the old set differs. Of solubilities, agree with the table of solids."""
    parameters, solids = result.parameters, _solids_that_differ(result, old)
    if wrong.empty and solids:
        return f"{old.name} {solids}, but this fit is too uncertain to be sure of that."
    if wrong.empty:
        doubt = ", which says little, as this fit has failed a check" if result.failures else ""
        return f"{old.name} does not differ clearly from this fit at any measured state{doubt}."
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


def _range(result: AssessedFit) -> str:
    parameters, used = result.parameters, result.residuals[result.residuals["used"]]
    text, model = f"{describe(parameters.domain.range, digits=3)}.", parameters.model
    # For these, most of the range is past saturation or far from the one curve that was measured.
    if (model.mixes_salts and len(model.solutes) > 1) or set(used["quantity"]) == {SATURATION}:
        return text
    if parameters.stored.property_ranges:
        text += " Some properties have narrower ranges, which are listed under Uncertainty."
    share, _ = diagnosis.gap_findings(parameters.domain, most=0)
    return f"{text} About {100 * share:.0f} % of that range is far from any data." if share > 0.1 else text


def _typical_uncertainty(result: AssessedFit) -> str:
    """Give the median standard uncertainty, at the measured states, of the quantity that has most data."""
    parameters, used = result.parameters, result.residuals[result.residuals["used"]]
    for name, rows in sorted(used.groupby("quantity", sort=False), key=lambda pair: -len(pair[1])):
        if name in parameters.model.interval_quantities:
            rows = rows.iloc[:: 1 + len(rows) // 500]
            states = States.of(rows[list(parameters.model.inputs)])
            u = parameters.uncertainty.standard(states, str(name), rows["model"].to_numpy())
            symbol, size = quantity(str(name)).symbol, amount(np.nanmedian(u), str(name), 1)
            if np.nanmax(u) > _UNEVEN * np.nanmedian(u):
                size += f", and up to {amount(np.nanmax(u), str(name), 1)} in places"
            warning = " A check has failed, so the real error may be larger." if result.failures else ""
            return f"Near the data, the standard uncertainty of {symbol} is about {size}.{warning}"
    return ""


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


def comparison_summary(comparison: Comparison) -> dict[str, str]:
    """Return the opening of a comparison's report, as a sentence or two under each label."""
    sources, reference = comparison.sources, comparison.reference
    against = "what the other laboratories give without it" if comparison.is_consensus else reference.name
    kinds = sources["verdict"].str.extract("^(agrees|differs|discordant|cannot)")[0]
    kinds = kinds.mask(sources["verdict"].str.startswith("agrees only"), "agrees only")
    kinds = kinds.mask(sources["verdict"].str.contains(LARGE_STATED), "states much")
    lines = {
        "Result": f"Each series is judged against {against}. "
        f"Of {len(sources)}, {(kinds == 'agrees').sum()} agree without reservation."
    }
    for kind, label, explanation in _VERDICTS:
        if names := list(sources["source"][kinds == kind].unique()):
            lines[label] = f"{listed(names, 6)}. {explanation}"
    if len(outliers := comparison.outliers):
        sources_of_rows = listed(outliers["source"].unique())
        lines["Misprints"] = f"{count(len(outliers), 'row')} of {sources_of_rows} may be misprinted."
    notes = []
    if comparison.is_consensus and (kinds == "discordant").any():
        notes.append("The figures show the consensus of all the sources, which includes the discordant data.")
    if comparison.is_consensus and sources["source"].nunique() < 3:
        notes.append(
            "With fewer than three sources, nobody can tell which is right. Add others, or give --against."
        )
    return lines | ({"Note": " ".join(notes)} if notes else {})

"""A parameter set as a LaTeX table that needs no package."""

import math
import unicodedata

from workbench.models.equations.model import EquationModel
from workbench.sets.domain import describe
from workbench.sets.parameter_set import ParameterSet

_ESCAPES = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "°": r"$^\circ$",
    "θ": r"$\theta$",
    "ψ": r"$\psi$",
    "φ": r"$\phi$",
    "ρ": r"$\rho$",
    "γ": r"$\gamma$",
    "β": r"$\beta$",
    "±": r"$\pm$",
    "²": "$^2$",
    "³": "$^3$",
    "−": "$-$",
}


def escape(text: str) -> str:
    return "".join(_ESCAPES.get(c, " " if unicodedata.category(c)[0] in "CZ" else c) for c in text)


def _number(value: float, digits: int | None = None) -> str:
    """Write all digits unless told otherwise.

    Rounding correlated coefficients one by one spoils their predictions.
    """
    mantissa, _, power = (repr(float(value)) if digits is None else f"{value:.{digits}g}").partition("e")
    return f"${mantissa}" + (rf"\times 10^{{{int(power)}}}$" if power else "$")


def _error(stderr: float, varied: bool) -> str:
    if not math.isnan(stderr):
        return _number(stderr, 2)
    return "--" if varied else "fixed"


def parameters_as_latex(parameters: ParameterSet) -> str:
    stored = parameters.stored
    conventions = "; ".join(
        f"{key} = {value}"
        for key, value in parameters.model.conventions.model_dump(mode="json").items()
        if value != [] and key != "parts"
    )
    sentences = [
        f"{stored.title or parameters.name} ({stored.model}, {' + '.join(stored.solutes)})",
        f"Range: {describe(stored.range)}",
    ]
    if isinstance(parameters.model, EquationModel):
        sentences.append(f"Equation: {parameters.model.equation}")
    elif conventions:
        sentences.append(f"Conventions: {conventions}")
    sentences += [caution.rstrip(".") for caution in stored.cautions]
    rows = [
        rf"{escape(row.parameter)} & {_number(row.value)} & {_error(row.stderr, row.vary)} \\"
        for row in parameters.table.itertuples()
    ]
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{escape('. '.join(sentences))}.}}",
        r"\begin{tabular}{lrr}",
        r"\hline",
    ]
    lines += [
        r"Parameter & Value & Standard error \\",
        r"\hline",
        *rows,
        r"\hline",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"

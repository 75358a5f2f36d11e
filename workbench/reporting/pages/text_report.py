"""A fit as plain text, in the manner of `lmfit.fit_report`."""

import textwrap

from lmfit.printfuncs import gformat

from workbench.assessment.result import AssessedFit
from workbench.reporting.pages.methods import statistical_method
from workbench.reporting.pages.standard_errors import narrower_ordinary_errors, why_wider

_WIDTH, _INDENT = 100, "    "


def text_report(result: AssessedFit, of_lmfit: str) -> str:
    """Return lmfit's tables, with the failed checks and the model before them and the method after them."""
    model, lines = result.parameters.model, []
    if result.failures:
        lines += ["[[Failed Checks]]", *map(_paragraph, result.failures)]
    lines += ["[[Model]]", textwrap.indent(model.equation or model.name, _INDENT), of_lmfit]
    entries = result.parameters.stored.parameters.items()
    if doubtful := [
        f"{name} is {entry.note}." for name, entry in entries if entry.vary and entry.stderr is None
    ]:
        lines += ["[[Cautions]]", *map(_paragraph, doubtful)]
    if (ordinary := narrower_ordinary_errors(result)) is not None:
        width = max(map(len, ordinary.index)) + 1
        lines.append("[[Ordinary Least Squares]]")
        lines += [
            f"{_INDENT}{name + ':':{width}} {gformat(value)} +/-{gformat(stderr)}"
            for name, value, stderr in ordinary.itertuples()
        ]
        lines.append(_paragraph(why_wider(result).replace("--errors stated", 'errors="stated"')))
    return "\n".join([*lines, "[[Method]]", _paragraph(statistical_method(result))])


def _paragraph(text: str) -> str:
    return textwrap.fill(text, _WIDTH, initial_indent=_INDENT, subsequent_indent=_INDENT)

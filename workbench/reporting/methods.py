"""A paragraph of methods that can go into a paper."""

from pathlib import Path

from workbench.assessment.result import FitResult
from workbench.errors import count, listed
from workbench.reporting.summary import measurements

_WATER = "IAPWS-95 (Wagner and Pruß, J. Phys. Chem. Ref. Data 31, 387, 2002)"
_PERMITTIVITIES = {
    "bradley-pitzer": "Bradley and Pitzer (J. Phys. Chem. 83, 1599, 1979)",
    "fernandez": "Fernández et al. (J. Phys. Chem. Ref. Data 26, 1125, 1997)",
}


def methods(result: FitResult) -> str:
    model, stored, study = result.parameters.model, result.parameters.stored, result.study
    used = result.residuals[result.residuals["used"]]
    version = next((v for name, v in stored.provenance.versions.items() if "workbench" in name), "")
    lines = [
        f"We fitted {model.reference or f'the model {model.name}'} to {measurements(result)} "
        f"({listed(used['source'].unique(), 40)}) with Brine Workbench {version}".strip()
        + "."
    ]
    if permittivity := getattr(model.conventions, "permittivity", ""):
        law = next(
            (text for name, text in _PERMITTIVITIES.items() if permittivity.startswith(name)), permittivity
        )
        lines.append(f"The density of water is that of {_WATER}, and its permittivity that of {law}.")
    if "distance_percent" in set(used["quantity"]):
        lines.append(
            "A solubility entered by its distance in molality from the tangent of its saturation curve."
        )
    if study.errors == "stated":
        lines.append("Points were weighted by their stated or usual uncertainties, with one common factor.")
    else:
        lines.append(
            "Each laboratory was given its own scatter and systematic errors, whose sizes were estimated "
            "with the parameters in a linear mixed model (restricted maximum likelihood)."
        )
    if study.loss != "linear":
        lines.append(f"Outliers were weighted down with the {study.loss} loss.")
    if study.prior:
        lines.append(
            f"The set {Path(study.prior).name} served as a prior, with a smooth unknown discrepancy; the "
            f"data determine the equivalent of {result.determined:.1f} parameters."
        )
    if result.selection and result.selection.dropped:
        kept, dropped = len(result.selection.kept), len(result.selection.dropped)
        lines.append(
            f"Beside the basic terms, the data support {kept or 'none'} of "
            f"{count(kept + dropped, 'optional one')}. "
            "The rest keep their prior values, and count in the uncertainty of predictions."
        )
    if result.left_out is not None:
        lines.append("For validation, the whole estimation was repeated without each laboratory in turn.")
    return " ".join(lines)

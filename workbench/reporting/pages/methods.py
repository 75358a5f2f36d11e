"""A paragraph of methods that can go into a paper."""

from pathlib import Path

from workbench.assessment.result import AssessedFit
from workbench.errors import count, listed
from workbench.models.base import Model
from workbench.models.equations.model import EquationModel
from workbench.models.volume.bundled_density import BRINE
from workbench.reporting.pages.summary import measurements

_WATER = "IAPWS-95 (Wagner and Pruß, J. Phys. Chem. Ref. Data 31, 387, 2002)"
_PERMITTIVITIES = {
    "bradley-pitzer": "Bradley and Pitzer (J. Phys. Chem. 83, 1599, 1979)",
    "fernandez": "Fernández et al. (J. Phys. Chem. Ref. Data 26, 1125, 1997)",
}
_SLOPES = (
    f"The Debye–Hückel slopes follow from {_WATER} and from the permittivity of "
    f"{_PERMITTIVITIES['fernandez']}."
)
_OF_VARIABLES = {
    "A_phi": _SLOPES,
    "A_V": _SLOPES,
    "rho_water_kg_m3": f"The density of water is that of {_WATER}.",
    "viscosity_water_mPa_s": "The viscosity of water is that of the IAPWS formulation of 2008.",
    "c_mol_L": f"Molalities were converted to molarities with densities from the parameter set {BRINE}.",
}


def methods(result: AssessedFit) -> str:
    model, stored, study = result.parameters.model, result.parameters.stored, result.study
    used = result.residuals[result.residuals["used"]]
    version = next((v for name, v in stored.provenance.versions.items() if "workbench" in name), "")
    lines = [
        f"We fitted {_what_was_fitted(model)} to {measurements(result)} "
        f"({listed(used['source'].unique(), 40)}) with Brine Workbench {version}".strip()
        + ".",
        *_sources_of_variables(model),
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
    lines.append(statistical_method(result))
    if study.prior:
        lines.append(
            f"The parameter set {Path(study.prior).name} served as a prior, "
            "with a smooth unknown discrepancy; the "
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


def statistical_method(result: AssessedFit) -> str:
    """Say how the points were weighted, and which errors were estimated or assumed."""
    if result.is_weighted_as_stated:
        lines = _weights(result)
    elif result.parameters.stored.statistics["laboratories"] > 1:
        lines = [
            "Each laboratory was given its own scatter and systematic errors, whose sizes were estimated "
            "with the parameters in a linear mixed model (restricted maximum likelihood)."
        ]
        if not result.has_typical_errors:
            lines.append(
                "No typical errors are known for this quantity, so a systematic error was an offset."
            )
    else:
        lines = [
            "The scatter of the single laboratory was estimated with the parameters in a linear mixed model "
            "(restricted maximum likelihood). Its systematic errors cannot be estimated from its own points, "
            "so they were constrained to between one and three times the typical size, "
            "and are included in the uncertainties."
        ]
    if result.study.loss != "linear":
        lines.append(f"Outliers were weighted down with the {result.study.loss} loss.")
    return " ".join(lines)


def _weights(result: AssessedFit) -> list[str]:
    used = result.residuals[result.residuals["used"]]
    stated, by_typical = used["u"] > 0, result.weighs_by_typical_errors
    if stated.all():
        weights = "with each point weighted by its stated uncertainty"
    elif stated.any():
        stand_in = (
            "the typical error of such a measurement" if by_typical else "the median of the stated ones"
        )
        weights = f"with each point weighted by its stated uncertainty, or else by {stand_in}"
    else:
        weights = "with each point weighted by its typical error" if by_typical else "with equal weights"
    if (used["weight"] != 1).any():
        weights += ", times the factors that the study gives"
    lines = [
        f"The fit is by least squares, {weights}.",
        "The uncertainties were scaled by one factor, estimated from the residuals. "
        "Systematic errors were not estimated, and the uncertainties do not include them.",
    ]
    if result.study.errors != "stated":
        lines.append(
            "The reason is that there is one laboratory, and no typical errors are known for this quantity."
        )
    return lines


def _what_was_fitted(model: Model) -> str:
    if isinstance(model, EquationModel):
        return "the equation given above"
    return model.reference or f"the model {model.name}"


def _sources_of_variables(model: Model) -> list[str]:
    """Say where the variables of a user's equation come from, if they are not columns of its tables."""
    if not isinstance(model, EquationModel):
        return []
    derived = [name for name in model.conventions.variables if name not in model.inputs]
    return list(dict.fromkeys(_OF_VARIABLES[name] for name in derived if name in _OF_VARIABLES))

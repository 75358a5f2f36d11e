"""In words, where a set that was read from a database is not what PHREEQC makes of that database."""

import numpy as np

from workbench.chemistry.constants import ONE_ATMOSPHERE
from workbench.chemistry.solids import ICE
from workbench.equilibrium.saturation import SATURATION
from workbench.exchange.phreeqc.check import NOTICEABLE, BesideEngine, beside_engine, liquids_over
from workbench.exchange.phreeqc.database import NEUTRAL_OPTIONS, Database
from workbench.exchange.phreeqc.phases import Phase, forms_of
from workbench.models.activity.mixture import PitzerMixture
from workbench.sets.domain import Domain
from workbench.sets.parameter_set import ParameterSet

_BELOW_BOILING = 372.15  # K; above 1 atm PHREEQC changes the Debye–Hückel b, which a set marks as a gap
# mol/kg. Below it all states count: a wrong coefficient can make them all seem supersaturated, and so hide.
_MODERATE = 2.0


def _causes(model: PitzerMixture, database: Database, beside: BesideEngine) -> list[str]:
    ions, causes = {str(ion) for ion in model.system.ions}, []
    if beside.speciated:
        causes.append(f"It speciates {', '.join(beside.speciated)}, which this parameter set takes as free.")
    for (option, species), (written, terms) in database.terms.items():
        if species <= ions and option in NEUTRAL_OPTIONS:
            causes.append(f"The -{option.upper()} of {' '.join(written)} was left out.")
        if species <= ions and option == "alphas":
            zero = [k for k in (1, 2) if not terms[k - 1] and database.get(f"b{k}", *species) is not None]
            causes += [f"-ALPHAS gives {' '.join(written)} no α{k}, which it takes as zero." for k in zero]
    return causes


def differences_from_engine(
    parameters: ParameterSet, model: PitzerMixture, database: Database, phases: list[Phase]
) -> list[str]:
    """Return a caution for each way in which they differ over the set's range."""
    coldest, hottest = parameters.domain.range["T_K"]
    mild = {"T_K": (coldest, min(hottest, _BELOW_BOILING)), "p_MPa": (ONE_ATMOSPHERE, ONE_ATMOSPHERE)}
    states = liquids_over(Domain(parameters.domain.range | mild), model, parameters.values, _MODERATE)
    forms = {s.formula: [(form.name, form.share_of(s)) for form in forms_of(s, phases)] for s in model.solids}
    others = tuple(phase.name for phase in phases if not phase.solid)
    beside = beside_engine(model, parameters.values, states, database, database.engine, forms, others)
    if not beside.solved:
        return ["PHREEQC finds no solution with it, so nothing was compared."]
    cautions = []
    if unsolved := states.size - beside.solved:
        cautions.append(f"PHREEQC finds no solution at {unsolved} of {states.size} states over its range.")
    osmotic, ln_gamma = beside.largest("osmotic"), beside.largest("ln_gamma")
    if (miss := np.maximum(osmotic, ln_gamma)).max() > NOTICEABLE:
        sizes = f"{osmotic.max():.2g} in φ and {ln_gamma.max():.2g} in ln γ"
        sizes += f", at {(miss > NOTICEABLE).sum()} of {states.size} states over its range"
        where = beside.where(int(miss.argmax()))
        cautions.append(
            " ".join(
                [
                    f"PHREEQC differs from this parameter set by up to {sizes}, and most at {where}.",
                    *_causes(model, database, beside),
                ]
            )
        )
    for mineral in model.solids:
        size = beside.differences[f"{SATURATION}_{mineral.formula}"].max()
        if mineral == ICE and size > NOTICEABLE:
            cautions.append(f"Ice is that of IAPWS; by this database, ln(IAP/K) differs by up to {size:.2g}.")
        elif size > NOTICEABLE * mineral.size and miss.max() <= NOTICEABLE:
            own = f"PHREEQC differs by up to {size:.2g} in ln(IAP/K) of {mineral.formula}."
            cautions.append(" ".join([own, *_causes(model, database, beside)]))
    if forming := [name for name, index in beside.indices.items() if (index > 0).any()]:
        cautions.append(
            f"Left out, as not made of these ions and water, though PHREEQC finds them supersaturated in "
            f"part of the range: {', '.join(forming)}."
        )
    return cautions

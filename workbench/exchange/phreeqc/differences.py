"""In words, where a set that was read from a database is not what PHREEQC makes of that database."""

import numpy as np

from workbench.chemistry.composition import molalities
from workbench.chemistry.constants import FREEZING, ONE_ATMOSPHERE, Array
from workbench.chemistry.solids import ICE
from workbench.chemistry.states import States
from workbench.equilibrium.saturation import SATURATION
from workbench.exchange.phreeqc.check import NOTICEABLE, BesideEngine, beside_engine, liquids_over
from workbench.exchange.phreeqc.database import NEUTRAL_OPTIONS, Database
from workbench.exchange.phreeqc.phases import Phase, forms_of
from workbench.models.activity.mixture import PitzerMixture
from workbench.sets.cautions import at_least
from workbench.sets.domain import Box, Domain
from workbench.sets.parameter_file import Scope
from workbench.sets.parameter_set import ParameterSet

_BELOW_BOILING = 372.15  # K; above 1 atm PHREEQC changes the Debye–Hückel b, which a set marks as a gap
# mol/kg. Below it all states count: a wrong coefficient can make them all seem supersaturated, and so hide.
_MODERATE = 2.0
_FAIR_SHARE = 0.2  # the states that are compared lie far apart, so each speaks for more dilute ones too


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
) -> list[Scope]:
    """Return a caution, with its scope, for each way in which they differ over the set's range."""
    coldest, hottest = parameters.domain.range["T_K"]
    mild = {"T_K": (coldest, min(hottest, _BELOW_BOILING)), "p_MPa": (ONE_ATMOSPHERE, ONE_ATMOSPHERE)}
    states = liquids_over(Domain(parameters.domain.range | mild), model, parameters.values, _MODERATE)
    forms = {s.formula: [(form.name, form.share_of(s)) for form in forms_of(s, phases)] for s in model.solids}
    others = tuple(phase.name for phase in phases if not phase.solid)
    beside = beside_engine(model, parameters.values, states, database, database.engine, forms, others)
    if not beside.solved:
        return [Scope(caution="PHREEQC finds no solution with it, so nothing was compared.", where=[{}])]
    found = []

    def add(caution: str, is_affected: Array, *causes: str) -> None:
        found.append(
            Scope(caution=" ".join([caution, *causes]), where=_like(model, states.take(is_affected)))
        )

    if unsolved := states.size - beside.solved:
        add(
            f"PHREEQC finds no solution at {unsolved} of {states.size} states over its range.",
            states.full(0) > 0,
        )
    osmotic, ln_gamma = beside.largest("osmotic"), beside.largest("ln_gamma")
    causes = _causes(model, database, beside)
    if (miss := np.maximum(osmotic, ln_gamma)).max() > NOTICEABLE:
        sizes = f"{osmotic.max():.2g} in φ and {ln_gamma.max():.2g} in ln γ"
        sizes += f", at {(miss > NOTICEABLE).sum()} of {states.size} states over its range"
        where = beside.where(int(miss.argmax()))
        add(
            f"PHREEQC differs from this parameter set by up to {sizes}, and most at {where}.",
            miss > NOTICEABLE,
            *causes,
        )
    for mineral in model.solids:
        size = beside.differences[f"{SATURATION}_{mineral.formula}"]
        if mineral == ICE and size.max() > NOTICEABLE:
            caution = f"Ice is that of IAPWS; by this database, ln(IAP/K) differs by up to {size.max():.2g}."
            found.append(Scope(caution=caution, where=[{"T_K": (0.0, FREEZING)}]))
        elif size.max() > NOTICEABLE * mineral.size and miss.max() <= NOTICEABLE:
            caution = f"PHREEQC differs by up to {size.max():.2g} in ln(IAP/K) of {mineral.formula}."
            add(caution, size > NOTICEABLE * mineral.size, *causes)
    if forming := {name: index > 0 for name, index in beside.indices.items() if (index > 0).any()}:
        caution = (
            f"Left out, as not made of these ions and water, though PHREEQC finds them supersaturated in "
            f"part of the range: {', '.join(forming)}."
        )
        # Whoever gives a carbonate is told that its solids are left to PHREEQC.
        of_others = [forming[own.name] for own in phases if own.name in forming and "CO3" not in own.formula]
        add(caution, np.any([states.full(0) > 0, *of_others], axis=0))
    return found


def _like(model: PitzerMixture, states: States) -> list[Box]:
    """Return boxes of the solutions that have a fair share of the main ions of one of these states."""
    ions = model.system.stoichiometry.T @ molalities(model.solutes, states)
    main_ions = [
        {
            ion: _FAIR_SHARE * m
            for ion, m in zip(model.system.ions, own, strict=True)
            if m > _FAIR_SHARE * own.max()
        }
        for own in np.unique(ions.T, axis=0)
    ]
    # A brine of many salts is given by ion, and is then told that carbonate is left to PHREEQC.
    is_told = len(model.solutes) > 2
    return [at_least(own) for own in main_ions if not (is_told and any("CO3" in ion.formula for ion in own))]

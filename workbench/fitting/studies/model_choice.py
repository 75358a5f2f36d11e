"""The model that suits what was measured."""

from workbench.chemistry.quantities import is_standalone
from workbench.chemistry.solutes import solute_list
from workbench.data.dataset import Dataset
from workbench.errors import InputError, listed

_ACTIVITIES = ("osmotic", "ln_gamma", "a_w", "m_reference_mol_kg", "psat_MPa")
_OF_GIBBS_ALONE = ("Lphi_J_mol", "Hdil_J_mol", "Hsol_J_mol", "Cpphi_J_K_mol", "cp_J_K_g", "sound_speed_m_s")
# In order of preference: each model, and the prefixes of the columns that it can fit.
_CHOICES = {
    "critical-pressure": ("pc_MPa",),
    "critical-temperature": ("Tc_K",),
    "pitzer-volume": ("rho_kg_m3",),
    "pitzer-mixture": (*_ACTIVITIES, "solid"),
    "pitzer-gibbs": (*_ACTIVITIES, "solid", "rho_kg_m3", *_OF_GIBBS_ALONE),
}


def suitable_model(datasets: list[Dataset], solute: str | None, every_kind: bool = False) -> str:
    """Return the first model that describes something in every table.

    With `every_kind`, it must describe all the kinds of measurement that one salt's tables hold.
    """
    chosen = [dataset.select(solute_list(solute)) if solute else dataset for dataset in datasets]
    frames = [
        dataset.frame.replace({"solid": {"": None}}).dropna(axis=1, how="all")
        for dataset in chosen
        if len(dataset)
    ]
    # Densities that were measured beside solubilities are of saturated solutions, so the solubilities decide.
    saturated = any("solid" in frame for frame in frames)
    measured, salts = {column for frame in frames for column in frame}, {s for d in chosen for s in d.solutes}
    is_varied = measured & set(_OF_GIBBS_ALONE) or (
        "rho_kg_m3" in measured and measured & set(_ACTIVITIES) and not saturated
    )
    if every_kind and is_varied and len(solute_list(solute) if solute else salts) == 1:
        return "pitzer-gibbs"
    for name, columns in sorted(
        _CHOICES.items(), key=lambda choice: saturated and choice[0] != "pitzer-mixture"
    ):
        if frames and all(any(column.startswith(columns) for column in frame) for frame in frames):
            mixed = len(solute_list(solute)) > 1 if solute else any(_mixed_densities(d) for d in datasets)
            return "mixture-volume" if name == "pitzer-volume" and mixed else name
    if not frames:
        raise InputError(f"the tables have no rows of {solute}", "Check --solute.")
    if standalone := [column for column in measured if is_standalone(column)]:
        raise InputError(
            f"no built-in model describes {listed(sorted(standalone))}",
            f'Give an equation, such as --model "{min(standalone)} = a + b*m_mol_kg".',
        )
    if len(datasets) > 1:
        raise InputError(
            "no one model describes what all these tables measure", "Take like with like, or give --model."
        )
    raise InputError(
        "it holds no measurement that a model fits",
        datasets[0].hint() or "`workbench show` prints what was understood of it.",
        file=datasets[0].name,
    )


def _mixed_densities(dataset: Dataset) -> bool:
    frame = dataset.frame
    return "rho_kg_m3" in frame and any(
        "+" in name for name in frame["solute"][frame["rho_kg_m3"].notna()].unique()
    )

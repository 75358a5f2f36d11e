"""The model that suits what was measured."""

from workbench.chemistry.solutes import solute_list
from workbench.data.dataset import Dataset
from workbench.errors import InputError

_ACTIVITIES = ("osmotic", "ln_gamma", "a_w", "m_reference_mol_kg", "psat_MPa")
# In order of preference: each model, and how the columns begin that it can fit.
_CHOICES = {
    "critical-pressure": ("pc_MPa",),
    "critical-temperature": ("Tc_K",),
    "pitzer-volume": ("rho_kg_m3",),
    "pitzer-mixture": (*_ACTIVITIES, "solid"),
    "holmes-gibbs": (*_ACTIVITIES, "rho_kg_m3", "Lphi_J_mol", "Hdil_J_mol", "Cpphi_J_K_mol"),
}


def suitable_model(datasets: list[Dataset], solute: str | None) -> str:
    """The first that can describe something in every table."""
    chosen = [dataset.select(solute_list(solute)) if solute else dataset for dataset in datasets]
    frames = [
        dataset.frame.replace({"solid": {"": None}}).dropna(axis=1, how="all")
        for dataset in chosen
        if len(dataset)
    ]
    # Densities that were measured beside solubilities are of saturated solutions, and the lesser matter.
    saturated = any("solid" in frame for frame in frames)
    for name, columns in sorted(
        _CHOICES.items(), key=lambda choice: saturated and choice[0] != "pitzer-mixture"
    ):
        if frames and all(any(column.startswith(columns) for column in frame) for frame in frames):
            mixed = len(solute_list(solute)) > 1 if solute else any(_mixed_densities(d) for d in datasets)
            return "mixture-volume" if name == "pitzer-volume" and mixed else name
    if not frames:
        raise InputError(f"the tables have no rows of {solute}", "Check --solute.")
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

"""Which properties of a Gibbs function the data say nothing of."""

from workbench.equilibrium.saturation import SATURATION
from workbench.measurements.heats import SPECIFIC_HEAT
from workbench.measurements.sound import SOUND_SPEED
from workbench.measurements.water_activity import VAPOUR_PRESSURE
from workbench.models.volume.volumetric import APPARENT_VOLUME, COMPRESSIBILITY, DENSITY, EXPANSIVITY


def blank_columns(measured: set[str], constant: list[str], solids: list[str]) -> dict[str, str]:
    """Return the columns that the data cannot give, each with the reason.

    The arguments are those of `Model.cannot_give`, and the solids' formulas.
    """

    def varies(name: str, *quantities: str) -> bool:
        return name not in constant and any(
            q in measured and f"{name} of {q}" not in constant for q in quantities
        )

    has_activity, is_squeezed = bool(measured & {"osmotic", "ln_gamma"}), varies("p_MPa", DENSITY)
    has_heat = bool(measured & {"Lphi_J_mol", "Hdil_J_mol", "Hsol_J_mol"})
    needs = [  # whether it is met, the reason if it is not, and the columns that depend on it
        (has_activity, "no activity was measured", ["osmotic", "ln_gamma", "a_w", VAPOUR_PRESSURE]),
        (
            has_heat or varies("T_K", "osmotic", "ln_gamma"),
            "no heat of dilution was measured, nor activities at several temperatures",
            ["Lphi_J_mol"],
        ),
        (
            "Hsol_J_mol" in measured or (has_activity and varies("T_K", SATURATION)),
            "no heat of solution was measured, nor activities and solubilities at several temperatures",
            ["Hsol_J_mol", *(f"Hsol_{formula}_J_mol" for formula in solids)],
        ),
        (
            "Cpphi_J_K_mol" in measured,
            "no heat capacity was measured",
            ["Cpphi_J_K_mol", "Cp0_J_K_mol", SPECIFIC_HEAT],
        ),
        (DENSITY in measured, "no density was measured", [DENSITY, APPARENT_VOLUME, "V0_cm3_mol"]),
        (varies("T_K", DENSITY), "no density was measured at several temperatures", [EXPANSIVITY]),
        (
            is_squeezed or {DENSITY, SOUND_SPEED} <= measured,
            "no density was measured under pressure, or beside the speed of sound",
            [COMPRESSIBILITY],
        ),
        (
            is_squeezed or SOUND_SPEED in measured,
            "neither it nor a density under pressure was measured",
            [SOUND_SPEED],
        ),
    ]
    return {column: reason for is_met, reason, columns in needs if not is_met for column in columns}

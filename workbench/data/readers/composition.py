"""Molalities from whichever concentration scale a table uses."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from workbench.chemistry import scales, water
from workbench.chemistry.constants import ONE_ATMOSPHERE, WATER_MOLALITY, Array
from workbench.chemistry.solutes import solute, solute_list
from workbench.data.readers.headers import CONCENTRATION, SCALES, WATER
from workbench.data.readers.measures import Measure, as_fraction
from workbench.errors import InputError, name_rows

_SUM_TOLERANCE = 3e-4  # what rounding three shares to four decimals can leave, doubled


@dataclass
class Composition:
    """Adds `solute` and the molality columns to a frame that has its other columns."""

    frame: pd.DataFrame
    file: object
    default_solute: str | None
    notices: list[str] = field(default_factory=list)

    def add(self, measures: list[Measure]) -> None:
        given = [measure for measure in measures if measure.header.role == CONCENTRATION]
        for measure in given:
            self._refuse(measure.values < 0, measure, "a concentration is negative", "Mend the cell.")
        parts = {
            part: [m for m in given if m.header.part == part]
            for part in ("", "reference", "final", "residue")
        }
        solution = self._checked_shares(parts[""], "the solution") if parts[""] else []
        salts = list(dict.fromkeys(m.header.salt for m in solution if m.header.salt not in ("", WATER)))
        if len(salts) > 1:
            self._add_mixture(solution, salts)
        elif any(measure.header.salt != WATER for measure in solution):
            self._add_single([m for m in solution if m.header.salt != WATER], salts)
        elif "solute" in self.frame:
            self._name_solute([])
        for measure in parts["reference"] + parts["final"]:
            self._refuse(
                np.array(measure.unit.kind != "molality"),
                measure,
                "it must be a molality",
                "Convert it to mol/kg.",
            )
            self.frame[f"m_{measure.header.part}_mol_kg"] = measure.values
            if measure.header.part == "reference":
                if measure.header.salt:
                    self.frame["reference_salt"] = measure.header.salt
                self._refuse(
                    np.array("reference_salt" not in self.frame),
                    measure,
                    "no salt is named",
                    "Write m_NaCl_reference_mol_kg.",
                )
        for measure in self._checked_shares(parts["residue"], "the wet residue") if parts["residue"] else []:
            self.frame[f"w_{measure.header.salt}_residue"] = measure.values

    def _refuse(self, bad: Array, measure: Measure, cause: str, remedy: str) -> None:
        if bad.any():
            rows = self.frame["row"][bad] if bad.ndim else []
            raise InputError(cause, remedy, file=self.file, rows=rows, column=measure.header.text)

    def _checked_shares(self, measures: list[Measure], of: str) -> list[Measure]:
        for kind in ("mass fraction", "mole fraction"):
            shares = [measure for measure in measures if measure.unit.kind == kind]
            if not shares:
                continue
            others = [measure for measure in measures if measure.unit.kind != kind]
            complete = any(measure.header.salt == WATER for measure in shares)
            total = np.sum([measure.values for measure in shares], axis=0)
            if shares[0].unit.factor != 1 and not shares[0].header.trusted and np.nanmax(total) <= 0.0102:
                if complete:
                    self.notices.append(
                        f"{name_rows(self.frame['row'])}: the % columns of {of} add up to 1, so they "
                        "were read as fractions"
                    )
                    shares, total = [as_fraction(measure) for measure in shares], total * 100
                elif not self._is_as_dilute_as(total) and np.nanmax(total) > 0:
                    self._refuse(
                        total > 0,
                        shares[0],
                        "every value under this % header is below 1, so they may be fractions",
                        f'Give --column "{shares[0].header.text}={kind} {shares[0].header.salt}", or '
                        f'"…={shares[0].unit.label}".',
                    )
            salt = np.sum([m.values for m in shares if m.header.salt != WATER], axis=0)
            self._refuse(
                np.asarray(salt >= 1),
                shares[0],
                "the salts add up to the whole or more",
                "If the values are per cent, put % in the header or say so with --column.",
            )
            off = complete & (np.abs(total - 1) > _SUM_TOLERANCE)
            if off.any():
                sums = ", ".join(f"{value:.4f}" for value in total[off][:12])
                self.notices.append(
                    f"{name_rows(self.frame['row'][off])}: the shares of {of} do not add up to 1 ({sums})"
                )
            measures = others + shares
        return measures

    def _is_as_dilute_as(self, share: Array) -> bool:
        """Whether measured densities bear out a share under 1 %: a hundred times more would be far denser."""
        rho = self._density(np.zeros(len(share)))
        return rho is not None and bool(np.nanmedian(np.abs(rho / self._water() - 1) - 15 * share) < 0.002)

    def _water(self) -> Array:
        if "T_K" not in self.frame:
            return np.full(len(self.frame), np.nan)
        T = self.frame["T_K"].to_numpy().clip(*water.T_LIMITS)
        return water.density(
            T, np.fmax(self.frame.get("p_MPa", ONE_ATMOSPHERE), water.saturation_pressure(T))
        )

    def _density(self, molarity: Array, M: Array | float = 0.0) -> Array | None:
        if "rho_kg_m3" in self.frame:
            return self.frame["rho_kg_m3"].to_numpy()
        if "rho_minus_rho_water_kg_m3" in self.frame:
            return self._water() + self.frame["rho_minus_rho_water_kg_m3"].to_numpy()
        if "Vphi_cm3_mol" in self.frame and molarity.any():
            return (
                self._water() * (1 - molarity * self.frame["Vphi_cm3_mol"].to_numpy() / 1000) + molarity * M
            )
        return None

    def _name_solute(self, named_in_header: list[str]) -> None:
        frame = self.frame
        if "solute" not in frame:
            frame["solute"] = named_in_header[0] if named_in_header else ""
        formulas = {}
        for name in frame["solute"].unique():
            try:
                formulas[name] = "+".join(solute_list(name))
            except InputError as error:
                rows = frame["row"][frame["solute"] == name]
                raise InputError(str(error).rstrip("."), file=self.file, rows=rows, column="solute") from None
        unnamed = frame["solute"] == ""
        frame["solute"] = frame["solute"].map(formulas)
        named = [formula for formula in dict.fromkeys(formulas.values()) if formula]
        if named_in_header and named != named_in_header:
            raise InputError(
                f"the header names {named_in_header[0]} and the rows {', '.join(named)}",
                "Mend one.",
                file=self.file,
            )
        default = solute_list(self.default_solute or "") if len(named) != 1 else named
        if (frame["solute"] == "").any() and len(default) == 1 and len(named) < 2:
            frame.loc[frame["solute"] == "", "solute"] = default[0]
            if unnamed.any():
                self.notices.append(
                    f"{name_rows(frame['row'][unnamed])}: no solute is named; taken as {default[0]}"
                )

    def _add_single(self, measures: list[Measure], salts: list[str]) -> None:
        self._name_solute(salts)
        frame = self.frame
        if frame["solute"].str.contains("+", regex=False).any():
            raise InputError(
                "a mixture has only one concentration",
                "Give a column per salt, like m_NaCl_mol_kg.",
                file=self.file,
            )
        M = frame["solute"].map({name: solute(name).molar_mass for name in frame["solute"].unique() if name})
        best, *others = sorted(measures, key=lambda measure: SCALES.index(measure.unit.kind))
        needs_mass = best.unit.kind not in ("molality", "mole fraction")
        self._refuse(np.array(needs_mass and M.isna().all()), best, "no solute is named", "Give --solute.")
        frame["m_mol_kg"] = m = self._molalities([best], M.to_numpy(dtype=float)[None])[0]
        if best.unit.kind == "mole fraction":
            frame["X"] = best.values
        elif best.unit.kind == "molality" and np.isfinite(best.uncertainties).any():
            frame["u_m_mol_kg"] = best.uncertainties
        for other in others:
            self.notices.append(
                f"the concentration is taken from {best.header.text!r}, not {other.header.text!r}"
            )
            if other.unit.kind in SCALES[:4]:
                differ = (
                    np.abs(self._molalities([other], M.to_numpy(dtype=float)[None])[0] - m) > 0.02 * m + 0.005
                )
                if differ.any():
                    self.notices.append(
                        f"{name_rows(frame['row'][differ])}: these two columns disagree by over 2 %"
                    )

    def _add_mixture(self, measures: list[Measure], salts: list[str]) -> None:
        for measure in measures:
            self._refuse(
                np.array(not measure.header.salt), measure, "no salt is named", "Name it, like m_NaCl_mol_kg."
            )
        for kind in SCALES:
            chosen = {m.header.salt: m for m in measures if m.unit.kind == kind}
            if set(salts) <= set(chosen):
                break
        else:
            raise InputError(
                "the salts are on different concentration scales", "Use one for all.", file=self.file
            )
        salts = sorted(salts, key=lambda name: (solute(name).ionic_strength, name))
        M = np.array([[solute(name).molar_mass] for name in salts])
        m = self._molalities([chosen[name] for name in salts], M, chosen.get(WATER))
        self.frame["solute"] = "+".join(salts)
        for name, values in zip(salts, m, strict=True):
            self.frame[scales.molality_column(name)] = values

    def _molalities(self, measures: list[Measure], M: Array, water_share: Measure | None = None) -> Array:
        values, kind = np.array([measure.values for measure in measures]), measures[0].unit.kind
        if kind == "molality":
            return values
        if kind == "mass ratio":
            return 1000 * values / M
        if kind == "amount per mass of solution":
            values, kind = values * M / 1000, "mass fraction"
        if "fraction" in kind:
            solvent = water_share.values if water_share else 1 - values.sum(axis=0)
            self._refuse(solvent <= 0, measures[0], "there is no water", "Mend the row.")
            return values / solvent * (1000 / M if kind == "mass fraction" else WATER_MOLALITY)
        molarity = values / M if kind == "density" else values
        rho = self._density(molarity[0], M[0])
        if rho is None:
            raise InputError(
                "molarity needs the solution's density, and the table has none",
                "Add a density column, or give molalities.",
                file=self.file,
                column=measures[0].header.text,
            )
        solvent = rho - (molarity * M).sum(axis=0)
        self._refuse(
            solvent <= 0, measures[0], "the salt outweighs the solution", "Check this unit and the density's."
        )
        return 1000 * molarity / solvent

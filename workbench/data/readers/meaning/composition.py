"""Molalities from whichever concentration scale a table uses."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from workbench.chemistry import scales, water
from workbench.chemistry.concentrations import KG_OF_WATER, LITRE, Amount, grams_per, to_molalities
from workbench.chemistry.constants import ONE_ATMOSPHERE, Array
from workbench.chemistry.solutes import find_solute, solute, solute_list
from workbench.data.readers.meaning.faults import Faults
from workbench.data.readers.meaning.headers import (
    CONCENTRATION,
    IONIC_STRENGTH,
    SCALES,
    SHARE_OF_FIRST,
    SHARE_OF_SECOND,
    WATER,
)
from workbench.data.readers.meaning.measures import Measure, as_fraction
from workbench.errors import InputError, name_rows
from workbench.notices import Assumption

_SUM_TOLERANCE = 3e-4  # what rounding three shares to four decimals can leave, doubled


def molar_masses(names: pd.Series) -> pd.Series:
    return names.map(
        {name: salt.molar_mass for name in names.unique() if (salt := find_solute(name))}
    ).astype(float)


@dataclass
class Composition:
    """Adds `solute` and the molality columns to a frame that has its other columns."""

    frame: pd.DataFrame
    faults: Faults
    default_solute: str | None
    notices: list[str] = field(default_factory=list)
    judged: dict[str, tuple[bool, str]] = field(default_factory=dict)  # as `RawTable.judged`

    def add(self, measures: list[Measure]) -> None:
        given = [measure for measure in measures if measure.header.role == CONCENTRATION]
        given += self._from_ionic_strength(measures, bool(given))
        for measure in given:
            self._refuse(measure.values < 0, measure, "a concentration is negative", "Correct the cell.")
        parts = {
            part: [m for m in given if m.header.part == part]
            for part in ("", "reference", "final", "residue")
        }
        solution = self._checked_shares(parts[""], "the solution") if parts[""] else []
        salts = list(dict.fromkeys(m.header.salt for m in solution if m.header.salt not in ("", WATER)))
        if len(salts) > 1:
            self._add_mixture(solution, salts)
        elif any(measure.header.salt != WATER for measure in solution):
            measured = [m.header.salt for m in measures if m.header.role != CONCENTRATION and m.header.salt]
            self._add_single(
                [m for m in solution if m.header.salt != WATER], salts or list(dict.fromkeys(measured))
            )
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
                elif "reference_salt" in self.frame:
                    self._name_references()
                self._refuse(
                    np.array("reference_salt" not in self.frame),
                    measure,
                    "no salt is named",
                    "Write m_NaCl_reference_mol_kg.",
                )
        for measure in self._checked_shares(parts["residue"], "the wet residue") if parts["residue"] else []:
            self.frame[f"w_{measure.header.salt}_residue"] = measure.values

    def _refuse(self, bad: Array, measure: Measure, cause: str, remedy: str) -> None:
        """Refuse the rows that are bad; or the table, if `bad` is one value."""
        if bad.ndim:
            self.faults.add(bad, cause, remedy, measure.header.text)
        elif bad:
            raise InputError(cause, remedy, file=self.file, column=measure.header.text)

    @property
    def file(self) -> object:
        return self.faults.file

    def _from_ionic_strength(self, measures: list[Measure], has_concentration: bool) -> list[Measure]:
        """Molalities from I, and for two salts the share y of it that one of them gives."""
        by_role = {measure.header.role: measure for measure in measures}
        strength, share = (
            by_role.get(IONIC_STRENGTH),
            by_role.get(SHARE_OF_SECOND) or by_role.get(SHARE_OF_FIRST),
        )
        if has_concentration or strength is None:
            for name in (measure.header.text for measure in (strength, share) if measure):
                self.notices.append(f"not used: column {name!r}")
                self.judged[name] = False, "other columns give the concentrations"
            return []
        named = set(self.frame["solute"]) - {""} if "solute" in self.frame else set()
        salts = solute_list(
            next(iter(named)) if len(named) == 1 else "" if named else self.default_solute or ""
        )
        if len(salts) != (2 if share else 1) or (share and share.header.salt not in ("", *salts)):
            raise InputError(
                "an ionic strength gives molalities only for one salt, or for two with the fraction y",
                "Name them with --solute, such as NaCl,KCl: y belongs to the second.",
                file=self.file,
                column=strength.header.text,
            )
        shares = {salts[0]: np.ones(len(self.frame))}
        if share:
            own = share.header.salt or salts[share.header.role == SHARE_OF_SECOND]
            self._refuse(
                np.abs(share.values - 0.5) > 0.5, share, "y is not between 0 and 1", "Give a fraction."
            )
            shares = {salt: share.values if salt == own else 1 - share.values for salt in salts}
            self.notices.append(
                f"column {share.header.text!r}: taken as the share of {own} in the ionic strength"
            )
        return [
            replace(
                strength,
                header=replace(strength.header, role=CONCENTRATION, salt=salt),
                values=strength.values * y / solute(salt).ionic_strength,
                uncertainties=strength.uncertainties * y / solute(salt).ionic_strength,
            )
            for salt, y in shares.items()
        ]

    def _checked_shares(self, measures: list[Measure], of: str) -> list[Measure]:
        for kind in ("mass fraction", "mole fraction"):
            shares = [measure for measure in measures if measure.unit.kind == kind]
            if not shares:
                continue
            others = [measure for measure in measures if measure.unit.kind != kind]
            complete = any(measure.header.salt == WATER for measure in shares)
            total = np.sum([measure.values for measure in shares], axis=0)
            is_per_cent = shares[0].unit.factor == 0.01 and not shares[0].header.trusted
            if is_per_cent and not np.any(total > 0.0102):
                if complete:
                    self.notices.append(
                        f"{name_rows(self.frame['row'])}: the % columns of {of} add up to 1, so they "
                        "were read as fractions"
                    )
                    shares, total = [as_fraction(measure) for measure in shares], total * 100
                elif np.any(total > 0) and not self._is_as_dilute_as(total):
                    raise InputError(
                        "every value under this % header is below 1, so they may be fractions",
                        f'Give --column "{shares[0].header.text}={kind} {shares[0].header.salt}", or '
                        f'"…={shares[0].unit.label}".',
                        file=self.file,
                        rows=self.frame["row"][total > 0],
                        column=shares[0].header.text,
                    )
            salt = np.sum([m.values for m in shares if m.header.salt != WATER], axis=0)
            self.faults.add(
                salt >= 1,
                "the salts add up to the whole or more, which leaves no water",
                "If the values are per cent, put % in the header or say so with --column.",
                shares[0].header.text,
                among=np.isfinite(total) if shares[0].unit.factor == 1 else None,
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
        """Say whether measured densities bear out a share under 1 %.

        A solution with a hundred times more would be far denser.
        """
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

    def _name_references(self) -> None:
        written = self.frame["reference_salt"]
        formulas = {name: salt.formula for name in written.unique() if (salt := find_solute(name))}
        bad = (~written.isin(["", *formulas])).to_numpy()
        self.faults.add(bad, "the reference is not a known salt", "Give a formula.", "reference_salt")
        self.frame["reference_salt"] = written.map(formulas).fillna("")

    def _name_solute(self, named_in_header: list[str]) -> None:
        frame = self.frame
        if "solute" not in frame:
            frame["solute"] = named_in_header[0] if named_in_header else ""
        formulas = {}
        for name in frame["solute"].unique():
            try:
                formulas[name] = "+".join(solute_list(name))
            except InputError as error:
                formulas[name] = name.replace("+", " and ")
                self.faults.add((frame["solute"] == name).to_numpy(), error.cause, error.remedy, "solute")
        unnamed = frame["solute"] == ""
        frame["solute"] = frame["solute"].map(formulas)
        named = [formula for formula in dict.fromkeys(formulas.values()) if formula]
        if named_in_header and named and named != named_in_header:
            raise InputError(
                f"the header names {named_in_header[0]} and the rows {', '.join(named)}",
                "Correct one.",
                file=self.file,
            )
        default = named if len(named) == 1 else named_in_header or solute_list(self.default_solute or "")
        if (frame["solute"] == "").any() and len(default) == 1 and len(named) < 2 and find_solute(default[0]):
            frame.loc[frame["solute"] == "", "solute"] = default[0]
            if unnamed.any():
                self.notices.append(
                    Assumption(
                        f"{name_rows(frame['row'][unnamed])}: no solute is named; taken as {default[0]}",
                        f"the solute is {default[0]}",
                    )
                )

    def _add_single(self, measures: list[Measure], salts: list[str]) -> None:
        self._name_solute(salts)
        frame = self.frame
        mixed = frame["solute"].str.contains("+", regex=False)
        cause = "a mixture has only one concentration"
        self.faults.add(mixed.to_numpy(), cause, "Give a column per salt, like m_NaCl_mol_kg.")
        frame["solute"] = frame["solute"].str.replace("+", " and ", regex=False)
        M = molar_masses(frame["solute"])
        best, *others = sorted(measures, key=lambda measure: SCALES.index(measure.unit.kind))
        needs_mass = best.unit.kind not in ("molality", "mole fraction")
        self._refuse(np.array(needs_mass and M.isna().all()), best, "no solute is named", "Give --solute.")
        if self._keeps_molarity(best):
            frame["c_mol_L"] = best.values
            return
        frame["m_mol_kg"] = m = self._molalities([best], M.to_numpy(dtype=float)[None])[0]
        if best.unit.kind == "mole fraction":
            frame["X"] = best.values
        elif best.unit.kind == "molality" and np.isfinite(best.uncertainties).any():
            frame["u_m_mol_kg"] = best.uncertainties
        for other in others:
            is_check = other.unit.kind in SCALES[:4]
            self.judged[other.header.text] = (
                is_check,
                "a check" if is_check else "another column gives the concentration",
            )
            self.notices.append(
                f"the concentration is taken from {best.header.text!r}, not {other.header.text!r}"
            )
            if is_check:
                differ = (
                    np.abs(self._molalities([other], M.to_numpy(dtype=float)[None])[0] - m) > 0.02 * m + 0.005
                )
                if differ.any():
                    self.notices.append(
                        f"{name_rows(frame['row'][differ])}: these two columns disagree by over 2 %"
                    )

    def _add_mixture(self, measures: list[Measure], salts: list[str]) -> None:
        self._check_totals(measures)
        for kind in SCALES:
            chosen = {m.header.salt: m for m in measures if m.unit.kind == kind}
            if set(salts) <= set(chosen):
                break
        else:
            raise InputError(
                "the salts are on different concentration scales", "Use one for all.", file=self.file
            )
        for name in (own.header.text for own in measures if own.header.salt and own.unit.kind != kind):
            self.judged[name] = False, "other columns give the concentrations"
        salts = sorted(salts, key=lambda name: (solute(name).ionic_strength, name))
        M = np.array([[solute(name).molar_mass] for name in salts])
        self.frame["solute"] = "+".join(salts)
        if self._keeps_molarity(chosen[salts[0]]):
            for name in salts:
                self.frame[f"c_{name}_mol_L"] = chosen[name].values
            return
        m = self._molalities([chosen[name] for name in salts], M, chosen.get(WATER))
        for name, values in zip(salts, m, strict=True):
            self.frame[scales.molality_column(name)] = values

    def _check_totals(self, measures: list[Measure]) -> None:
        """Beside each salt's own column, one that names no salt must be their total. It is only a check."""
        for total in (measure for measure in measures if not measure.header.salt):
            own = [
                m.values
                for m in measures
                if m.unit.kind == total.unit.kind and m.header.salt not in ("", WATER)
            ]
            differs = (
                np.abs(np.sum(own, axis=0) - total.values) > 0.01 * total.values if own else np.array(False)
            )
            self.judged[total.header.text] = True, "the total of the salts, as a check"
            cause = "no salt is named, and it is not the total of the others"
            self._refuse(
                np.array(differs.mean() > 0.5), total, cause, "Name it, like m_NaCl_mol_kg, or ignore it."
            )
            self.notices.append(
                f"column {total.header.text!r}: taken as the total of the salts, and not used"
            )
            if differs.any():
                self.notices.append(
                    f"{name_rows(self.frame['row'][differs])}: the salts do not add up to that total"
                )

    def _keeps_molarity(self, measure: Measure) -> bool:
        """In a request, the model supplies the density."""
        return self.faults.is_request and measure.unit.kind == "molarity" and "rho_kg_m3" not in self.frame

    def _molalities(self, measures: list[Measure], M: Array, water_share: Measure | None = None) -> Array:
        """Return molalities with shape (salts, rows). M is in g/mol, with a row for each salt."""
        amounts = [Amount(own.unit.kind, own.values, mass) for own, mass in zip(measures, M, strict=True)]
        is_known = np.isfinite(np.sum([amount.moles for amount in amounts], axis=0))
        if amounts[0].basis != LITRE:
            is_share = water_share is not None and amounts[0].basis != KG_OF_WATER
            water = water_share.values if water_share and is_share else None
            m = to_molalities(amounts, water_share=water)
            is_known &= water is None or np.isfinite(water)
            self._refuse(is_known & np.isnan(m[0]), measures[0], "there is no water", "Correct the row.")
            return m
        molarity = np.sum([amount.moles for amount in amounts], axis=0)
        rho = self._density(molarity, grams_per(LITRE, amounts) / np.maximum(molarity, 1e-300))
        if rho is None:
            raise InputError(
                "molarity needs the solution's density, and the table has none",
                "Add a density column, or give molalities.",
                file=self.file,
                column=measures[0].header.text,
            )
        m = to_molalities(amounts, rho)
        cause, remedy = "the salt outweighs the solution", "Check this unit and the density's."
        self._refuse(is_known & np.isfinite(rho) & np.isnan(m[0]), measures[0], cause, remedy)
        return m

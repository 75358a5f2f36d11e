"""A table of measurements in canonical columns, with its record and what was noticed in reading it."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from workbench.chemistry.concentrations import MOLALITIES, form_of_column, to_mole_fraction
from workbench.chemistry.constants import Array
from workbench.chemistry.ions import ion_of_column, ions_of
from workbench.chemistry.quantities import BUILT_IN, QUANTITIES, is_standalone
from workbench.chemistry.scales import molality_column, salt_of_column
from workbench.chemistry.solutes import IONS, find_solute
from workbench.chemistry.units import UNITS
from workbench.data.account import Entry, as_table
from workbench.data.readers.formats.cells import NumberReader, decimal_marks
from workbench.data.readers.meaning.headers import parse_header
from workbench.schema import FORMAT_VERSION, Schema

VOLUMETRIC = ["rho_kg_m3", "rho_minus_rho_water_kg_m3", "Vphi_cm3_mol"]
CRITICAL = ["pc_MPa", "Tc_K"]
# The thermodynamic measurements. Standalone quantities, such as viscosity, are not among them.
MEASURED = [
    *(column for column, known in BUILT_IN.items() if known.measured and not known.is_standalone),
    "m_reference_mol_kg",
    "solid",
]
UNUSABLE = "unusable"  # a row that not even --use-flagged brings back
DISAGREEMENT = "disagreement"  # says how an analysis disagrees with its own TDS or density
_MOST_NAMED = 10
_INTERNAL = ["row", DISAGREEMENT, "inconsistent", "differential", UNUSABLE]


class Record(Schema):
    """Where a dataset comes from; stored as TOML beside its CSV."""

    format_version: int = FORMAT_VERSION
    label: str = ""  # for legends
    laboratory: str = ""  # sources that share one are not independent
    authors: list[str] = Field(default_factory=list)  # by which papers of one group are noticed
    citation: str = ""
    doi: str = ""
    origin: str = ""
    licence: str = ""
    kind: Literal["measured", "smoothed", "generated", ""] = ""
    stated_uncertainty: str = ""
    temperature_scale: Literal["ITS-90", "IPTS-68", ""] = ""  # none is taken as ITS-90
    u_rho_by_T: list[tuple[float, float]] = Field(default_factory=list)  # (K, kg/m³), interpolated
    notes: list[str] = Field(default_factory=list)
    columns: dict[str, str] = Field(default_factory=dict)
    constants: dict[str, float | str] = Field(default_factory=dict)


@dataclass(frozen=True)
class Dataset:
    """Measurements in canonical columns, from `read_dataset` or `bundled_datasets`.

    Attributes:
        name: The name of the file or of the bundled dataset.
        frame: The canonical columns, with `row`, the line or sheet row in the file.
        record: Its citation, laboratory and stated uncertainty.
        notices: What was assumed, flagged or passed over.
        unused: Columns that were not understood, as they were written.
        account: What each column and each row of the input was taken for, or why it was not used.

    Example:
        >>> dataset = workbench.read_dataset("safarov_volume")
        >>> len(dataset), dataset.solutes
        (240, ['CaCl2'])
    """

    name: str
    frame: pd.DataFrame
    record: Record = field(default_factory=Record)
    notices: list[str] = field(default_factory=list)
    sha256: str = ""
    path: Path | None = None
    unused: pd.DataFrame = field(default_factory=pd.DataFrame)
    noticed_in: dict[str, set[int]] = field(default_factory=dict)  # the rows of the table that a notice is on
    headers: tuple[str, ...] = ()  # of the columns that were understood, as the file has them
    # The columns of `frame` that an equation named, which have no other meaning
    as_written: tuple[str, ...] = ()
    entries: tuple[Entry, ...] = ()  # of the account
    is_turned: bool = False  # the input has a sample in each column, and `row` is the number of that column
    explained: frozenset[str] = frozenset()  # the unused columns of which a notice already tells

    @property
    def account(self) -> pd.DataFrame:
        """Return a line for each part of the input, so that every column and non-empty row is in one.

        `used` says whether it was used, and `meaning` says as what or why not. `rows` and `columns` have
        its numbers in the input.
        """
        return as_table(self.entries)

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def table(self) -> pd.DataFrame:
        """Return the table as understood, as `workbench show` prints it."""
        frame = self.frame
        # The salts of a table by ion are only one way of pairing them.
        amounts = [name for name in frame if ion_of_column(name)] or molality_columns(frame)
        leading = ["sample", "date", "solute", "source", "laboratory", "flag", "T_K", "p_MPa", *amounts, "X"]
        rest = sorted(
            set(frame) - {*leading, *_INTERNAL, *molality_columns(frame)},
            key=lambda name: (name.removeprefix("u_").lower(), len(name)),
        )
        return frame[[name for name in leading if name in frame] + rest]

    @property
    def solutes(self) -> list[str]:
        """Return the known salts that it holds."""
        names = pd.unique(np.asarray(self.frame["solute"])) if "solute" in self.frame else []
        return list(dict.fromkeys(salt for name in names for salt in name.split("+") if find_solute(salt)))

    def columns_by_ion(self, solutes: list[str]) -> list[str]:
        """Return the columns of its ions, or of its salts if those pair the same ions in another way."""
        is_repaired = not set(self.solutes) <= set(solutes) and set(ions_of(self.solutes)) <= set(
            ions_of(solutes)
        )
        salts = [name for name in self.frame if salt_of_column(name) and is_repaired]
        return (
            columns_as_analysed(self.frame) or [name for name in self.frame if ion_of_column(name)] or salts
        )

    def select(self, solutes: list[str]) -> "Dataset":
        """Return the rows that hold no other salt than these, with a molality column for each of them."""
        frame = self.frame.copy()
        if "solute" not in frame:
            return self
        salts = {salt: self._molality(salt) for salt in dict.fromkeys([*solutes, *self.solutes])}
        codes, names = pd.factorize(np.asarray(frame["solute"]))
        keep = np.array([not n or bool(set(n.split("+")) & set(solutes)) for n in names], dtype=bool)[codes]
        if not molality_columns(frame):
            return replace(self, frame=frame[keep])
        keep &= np.all([keep, *(m == 0 for salt, m in salts.items() if salt not in solutes)], axis=0)
        frame = frame.drop(columns=molality_columns(frame))
        for salt in solutes:
            frame["m_mol_kg" if len(solutes) == 1 else molality_column(salt)] = salts[salt]
            if len(solutes) == 1 and f"ln_gamma_{salt}" in frame:
                frame = frame.rename(columns={f"{u}ln_gamma_{salt}": f"{u}ln_gamma" for u in ("", "u_")})
        if len(solutes) == 1:
            frame["solute"] = solutes[0]
        else:  # a row of another system that holds none of its other salt
            foreign = [name for name in frame["solute"].unique() if set(name.split("+")) - {"", *solutes}]
            frame.loc[frame["solute"].isin(foreign), "solute"] = "+".join(solutes)
        return replace(self, frame=frame[keep])

    def with_columns(self, needed: tuple[str, ...], decimal: str | None = None) -> pd.DataFrame:
        """Return the frame with what a model needs beyond it: X, and the columns of a user's own model."""
        frame = self.frame.copy()
        if "m_mol_kg" in frame and "X" in needed and "X" not in frame:
            frame["X"] = to_mole_fraction(frame["m_mol_kg"])
        for name in self.unused.columns.intersection([*needed, *(f"u_{name}" for name in needed)]):
            cells = list(self.unused[name][frame.index])
            reader = NumberReader(self.path or self.name, decimal_marks(cells), decimal)
            frame[name] = reader.read(cells, frame["row"].to_numpy(), name, UNITS["dimensionless"]).values
        # A column such as viscosity_cP was converted as the table was read, before any model had named it.
        for name in set(self.headers).intersection(needed) - set(frame):
            if (header := parse_header(name)) and header.unit and is_standalone(header.role):
                for u in (u for u in ("", "u_") if u + header.role in frame):
                    frame[u + name] = frame[u + header.role] / header.unit.factor * header.multiplier
        return frame

    def unused_notice(self, needed: tuple[str, ...] = ()) -> list[str]:
        """Return a notice of the columns that were not understood, and that the model does not need."""
        names = [name for name in self.unused if name.removeprefix("u_") not in (*needed, *self.explained)]
        if not names:
            return []
        named = ", ".join(map(repr, names[:_MOST_NAMED]))
        more = f" and {len(names) - _MOST_NAMED} more, which `show` lists" if names[_MOST_NAMED:] else ""
        # In other layouts, some of them are rows of the input.
        are_columns = all(entry.origin.columns for entry in self.entries if entry.written in names)
        noun = ("columns " if len(names) > 1 else "column ") * are_columns
        return [f"not used: {noun}{named}{more}"]

    def placed(self, notice: str) -> str:
        """Return a notice with its rows called columns, if that is what they are in the input."""
        if (
            not self.is_turned
            or type(notice) is not str
            or re.search("not read as data|not applied|^not used", notice)
        ):
            return notice
        return re.sub(
            r"\b(row)(?=s? \d)|\bcolumn(?=s? ')", lambda word: "column" if word[1] else "row", notice
        )

    def hint(self) -> str:
        """Return what a table that seems to measure nothing may have meant."""
        about_pressure = (f"{notice[0].upper()}{notice[1:]}." for notice in self.notices if "psat/" in notice)
        about_solids = (f"Its rows are {flag}." for flag in self.frame["flag"].unique() if "--solid" in flag)
        return next(about_solids, "") or next(about_pressure, self.whose_gamma())

    def whose_gamma(self) -> str:
        """Return a request to name the salt, if a mixture has an activity coefficient that names none."""
        frame = self.frame
        if (
            "ln_gamma" not in frame
            or not frame["solute"][frame["ln_gamma"].notna()].str.contains(r"\+").any()
        ):
            return ""
        option = f'--column "HEADER=gamma_{self.solutes[0]}"'
        return f"Each salt of a mixture has its own γ: say whose it is, as in {option}."

    def _molality(self, salt: str) -> Array:
        frame, column = self.frame, molality_column(salt)
        codes, names = pd.factorize(np.asarray(frame["solute"]))
        m = np.zeros(len(frame))
        if column in frame:
            m = np.where(
                np.array([salt in name.split("+") for name in names], dtype=bool)[codes], frame[column], 0.0
            )
        if "m_mol_kg" in frame:
            alone = frame["m_mol_kg"].to_numpy(dtype=float)
            alone = np.where(np.isnan(alone), m, alone) if column in frame else alone
            m = np.where(np.isin(names, [salt, ""])[codes], alone, m)
        return m

    def _repr_html_(self) -> str:
        return str(self.table.to_html(max_rows=20, na_rep=""))


def is_canonical(name: str) -> bool:
    """Say whether the reader itself gives this name to a column of numbers."""
    known = QUANTITIES.get(name)
    return bool(
        (known and (known.dimension or known.is_standalone))
        or name in ("m_mol_kg", "m_final_mol_kg", "m_reference_mol_kg", "n_D")
        or name.startswith("ln_gamma_")
        or salt_of_column(name)
        or ion_of_column(name)
    )


def columns_as_analysed(frame: pd.DataFrame) -> list[str]:
    """Return the columns of ions that are not yet molalities. Only a table with amounts per litre has any."""
    found = {name: named for name in frame if (named := form_of_column(str(name))) and named[1] in IONS}
    return [name for name, (form, _) in found.items() if form != MOLALITIES]


def unusable_rows(frame: pd.DataFrame) -> Array:
    return frame[UNUSABLE].eq(True).to_numpy() if UNUSABLE in frame else np.zeros(len(frame), dtype=bool)


def molality_columns(frame: pd.DataFrame) -> list[str]:
    return [name for name in frame if name == "m_mol_kg" or salt_of_column(name)]


def positions_by(labels: pd.Series) -> dict[str, Array]:
    """Return the positions of the rows that have each label, in the order in which the labels appear."""
    codes, names = pd.factorize(np.asarray(labels))
    order = np.argsort(codes, kind="stable")
    return dict(zip(names, np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=False))


def add_flag(frame: pd.DataFrame, where: "Array | pd.Series", reason: str, column: str = "flag") -> None:
    if not np.any(where):
        return
    flags = frame.loc[where, column]
    frame.loc[where, column] = flags.where(flags == "", flags + "; ") + reason

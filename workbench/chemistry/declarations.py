"""The declaration of a quantity: its column, symbol, units, header words and typical errors."""

import keyword
import re
import unicodedata
from functools import cache
from typing import Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from workbench.chemistry.units import Unit, words
from workbench.schema import Schema


class TypicalErrors(Schema):
    """Standard deviations of a typical laboratory's errors, in the quantity's unit or in per cent of it."""

    scatter: NonNegativeFloat = 0.0  # from point to point
    scatter_percent: NonNegativeFloat = 0.0
    offset: NonNegativeFloat = 0.0  # shared by all the points of a laboratory
    scale_percent: NonNegativeFloat = 0.0

    @model_validator(mode="after")
    def _has_both_kinds(self) -> Self:
        if not (self.scatter or self.scatter_percent) or not (self.offset or self.scale_percent):
            raise ValueError("give scatter or scatter_percent, and also offset or scale_percent")
        return self


class PlausibleRange(Schema):
    """A value outside this range is taken for a slip, and the texts say which slip is likely."""

    min: float
    max: float
    if_below: str = "a wrong unit"
    if_above: str = "a wrong unit"


class Declaration(Schema):
    """What a user says of a quantity. docs/equations.md explains each key."""

    column: str = Field(max_length=100)
    symbol: str = Field(default="", max_length=100)
    unit: str = Field(default="", max_length=100)
    units: dict[str, PositiveFloat] = Field(default_factory=dict)  # another unit → its size in `unit`
    headers: list[str] = Field(default_factory=list)
    plausible: PlausibleRange | None = None
    thermoml: str = ""
    typical_errors: TypicalErrors | None = None

    @field_validator("column")
    @classmethod
    def _can_stand_in_a_formula(cls, column: str) -> str:
        if not column.isidentifier() or keyword.iskeyword(column):
            raise ValueError("write it with letters, digits and underscores, such as surface_tension_mN_m")
        return column

    @field_validator("symbol", "unit")
    @classmethod
    def _is_plain_text(cls, text: str) -> str:
        if "$" in text:
            raise ValueError("write it as plain text, such as σ, and not as LaTeX")
        return text


class Quantity(Declaration):
    """A declaration, with the further keys of tables/quantities.toml."""

    dimension: str = ""
    measured: bool = True
    error_model: str = ""
    on_axis: str = ""  # the symbol with subscripts, which exports cannot carry

    @property
    def is_standalone(self) -> bool:
        """Say whether it is read and fitted just as it is written, with no relation to other quantities."""
        return self.measured and not self.dimension

    @property
    def stem(self) -> str:
        """Return the column's name without its unit: `rho` for `rho_kg_m3`."""
        unit = unicodedata.normalize("NFKC", self.unit.replace("%", "percent"))
        return self.column.removesuffix("_" + "_".join(re.findall(r"\w+", unit)) if unit else "")

    @property
    def label(self) -> str:
        return per_unit(self.on_axis or self.symbol, self.unit)

    @property
    def header_keys(self) -> set[str]:
        """Return the names that it has in headers, each reduced to its letters and digits."""
        return set(map(key_of, [*self.headers, self.stem] if self.is_standalone else self.headers))

    @property
    def own_units(self) -> dict[str, Unit]:
        """Return the units of a standalone quantity, each under its letters and digits."""
        sizes = self.units | {self.unit: 1.0}
        return {key_of(label): Unit(self.column, label or "1", size) for label, size in sizes.items()}

    def as_declared(self) -> Declaration:
        return Declaration(**self.model_dump(include=set(Declaration.model_fields)))


@cache
def key_of(text: str) -> str:
    return "".join(words(text))


def per_unit(symbol: str, unit: str) -> str:
    """Return an axis label in the IUPAC manner: 'ρ / (kg/m³)'."""
    if not unit:
        return symbol
    return f"{symbol} / ({unit})" if "/" in unit or " " in unit else f"{symbol} / {unit}"

"""What a user can say about a table that the table does not say itself, and the limits on its size."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, PrivateAttr

from workbench.errors import InputError
from workbench.files import MEGABYTE
from workbench.schema import Schema

MAX_FILE_BYTES = 256 * MEGABYTE
MAX_ROWS = 3_000_000
MAX_COLUMNS = 1000


# Python callers may give a list, which is stored as one text.
Solutes = Annotated[
    str | None,
    BeforeValidator(lambda named: ",".join(map(str, named)) if isinstance(named, list | tuple) else named),
]


class NamedColumns(NamedTuple):
    """What a user's equation or model asks of a table."""

    names: tuple[str, ...] = ()  # a column with one of these headers is taken as it is written
    quantity: str = ""  # the one of them that an equation predicts
    needs: frozenset[str] = frozenset()  # the columns that an equation cannot do without

    @property
    def is_of_equation(self) -> bool:
        """Say whether they are an equation's, and not those of a `Model`.

        For an equation, the reader makes no guess about a column that is not needed.
        """
        return bool(self.quantity)


class ReadOptions(Schema):
    solute: Solutes = None
    source: str | None = None
    laboratory: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    temperature_scale: Literal["ITS-90", "IPTS-68"] | None = None
    solids: dict[str, str] = Field(default_factory=dict)  # as written, or ThermoML's number → a formula
    columns: dict[str, str] = Field(default_factory=dict)  # header as written → its meaning, or "ignore"
    constants: dict[str, float | str] = Field(default_factory=dict)  # header → the value for every row
    _named: NamedColumns = PrivateAttr(default_factory=NamedColumns)  # it comes from the model, not the user

    @property
    def named(self) -> NamedColumns:
        return self._named

    def naming(self, named: NamedColumns) -> Self:
        copy = self.model_copy()
        copy._named = named
        return copy


class StateOptions(ReadOptions):
    """For a table of states to predict at: an amount per litre needs no density."""


def too_large(what: str, limit: int, file: object) -> InputError:
    return InputError(f"more than the limit of {limit:,} {what}", "Split the table.", file=file)

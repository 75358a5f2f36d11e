"""The format of parameters.json."""

import json
import re
from pathlib import Path
from typing import Any

from pydantic import Field, NonNegativeFloat, PositiveFloat

from workbench.chemistry.declarations import Declaration
from workbench.errors import InputError
from workbench.files import MEGABYTE, decode, read_bytes
from workbench.schema import Schema, too_deep, validate
from workbench.sets.domain import Box, Gap

MAX_PARAMETER_FILE_BYTES = 32 * MEGABYTE
NOT_SUPPORTED = "not supported by the data"
UNSUPPORTED = f"{NOT_SUPPORTED}; fixed at zero"
AS_IS_USUAL = f"{NOT_SUPPORTED}; fixed at the value of an ordinary salt"
NOT_GIVEN = "not given"  # leads the note of a zero that stands for a value that a database lacks
TIED = "tied: "  # leads the note of a tied parameter, which goes on with the tie
RESTS_ON_ASSUMPTION = "assumed: the data hardly narrow what is typical of such a parameter"
# Version 2 adds `uncertainty` and the rows of the provenance. A file of version 1 is one without them.
# Version 3 adds `by_ion`, and `held_range` and `relative_distances` to `uncertainty`.
# Version 4 adds the keys below, and a user's equation in `conventions`. A file that needs none of them is
# written as version 3.
_ADDED_IN_VERSION_4 = ("ions", "property_ranges", "quantities", "scopes", "solids_known_at")
PARAMETER_FORMAT_VERSION = 4


class Parameter(Schema):
    value: float
    stderr: float | None = None
    vary: bool = True
    printed: float | None = None  # as the paper has it, where `value` corrects that
    note: str = ""

    @property
    def is_undecided(self) -> bool:
        """Say whether it only stands in for a value that nobody has."""
        return NOT_SUPPORTED in self.note or self.note.startswith(NOT_GIVEN)


class Covariance(Schema):
    names: list[str]
    matrix: list[list[float]]
    root: list[list[float]]  # matrix = root rootᵀ; predictions use this, which loses half as many digits


class LeftOut(Schema):
    """What the covariance of the fitted parameters leaves out of a prediction's uncertainty."""

    names: list[str] = Field(default_factory=list)
    root: list[list[float]] = Field(default_factory=list)  # from the terms that were fixed or dropped
    misfit: dict[str, NonNegativeFloat] = Field(default_factory=dict)  # quantity → times its typical size
    measured_only_at: Box = Field(default_factory=dict)  # inputs for which the set has no terms
    held_range: Box = Field(default_factory=dict)  # what the fixed parameters were made for, if that is less
    relative_distances: bool = False  # the errors of solubilities are shares of each salt, not of their sum
    blank: dict[str, str] = Field(default_factory=dict)  # column → why the data cannot give it


class NewLaboratory(Schema):
    """What a new laboratory's errors are expected to be, as multiples of the model's typical errors."""

    multipliers: dict[str, dict[str, NonNegativeFloat]]  # quantity → term → multiplier
    degrees_of_freedom: PositiveFloat


class SeenDataset(Schema):
    name: str
    citation: str = ""
    doi: str = ""
    sha256: str = ""
    kind: str = ""


class Provenance(Schema):
    citation: str = ""
    doi: str = ""
    study: dict[str, Any] = Field(default_factory=dict)
    datasets: list[SeenDataset] = Field(default_factory=list)
    datasets_of_prior: list[SeenDataset] = Field(default_factory=list)
    datasets_complete: bool = True  # False: it was also fitted to data that are not listed
    rows: str = ""  # a hash of each measurement that it has seen
    versions: dict[str, str] = Field(default_factory=dict)

    @property
    def datasets_seen(self) -> list[SeenDataset]:
        """Return the datasets that were fitted, and the datasets behind the prior."""
        return self.datasets + self.datasets_of_prior


class Scope(Schema):
    """The states that a caution concerns. A caution that has no scope concerns every state."""

    caution: str
    # Its boxes have the molalities of ions in place of those of salts. With no box, it concerns no state.
    where: list[Box] = Field(default_factory=list)
    assumed: str = ""  # if it only states an assumption, a few words for that. {} stands for `labels`
    labels: list[str] = Field(default_factory=list)  # what is assumed in each box


class ParameterFile(Schema):
    newest_version = PARAMETER_FORMAT_VERSION
    format_version: int = PARAMETER_FORMAT_VERSION
    title: str = ""
    model: str
    conventions: dict[str, Any] = Field(default_factory=dict)
    solutes: list[str]
    ions: dict[str, int] = Field(default_factory=dict)  # the charge of each one that is not built in
    quantities: list[Declaration] = Field(default_factory=list)  # the standalone ones that its model names
    by_ion: bool = False  # its salts only stand for their ions, so a request is first paired in proportion
    based_on: str | None = None  # a bundled set that supplies the parameters not listed here
    parameters: dict[str, Parameter]
    range: Box
    property_ranges: dict[str, Box] = Field(default_factory=dict)  # the narrower limits of some columns
    gaps: list[Gap] = Field(default_factory=list)
    notes: list[str] = Field(default_factory=list)
    cautions: list[str] = Field(default_factory=list)  # repeated with the predictions that they concern
    scopes: list[Scope] = Field(default_factory=list)
    solids_known_at: Box = Field(default_factory=dict)  # the temperatures at which each solid's ln K is known
    statistics: dict[str, Any] = Field(default_factory=dict)
    provenance: Provenance = Field(default_factory=Provenance)
    new_laboratory: NewLaboratory | None = None
    covariance: Covariance | None = None
    uncertainty: LeftOut | None = None
    support: dict[str, list[float]] = Field(default_factory=dict)


def read_parameter_file(path: Path) -> ParameterFile:
    text, _ = decode(read_bytes(path, MAX_PARAMETER_FILE_BYTES), path)
    try:
        content = json.loads(text)
    except RecursionError:
        raise too_deep(path) from None
    except ValueError as error:
        raise InputError(
            f"not valid JSON: {error}", "A parameter set is the parameters.json of a fit.", file=path
        ) from None
    return validate(ParameterFile, content, path)


def to_json(stored: ParameterFile) -> str:
    content = stored.model_dump(mode="json") | {"format_version": PARAMETER_FORMAT_VERSION}
    content = {key: value for key, value in content.items() if value or key not in _ADDED_IN_VERSION_4}
    if "variables" not in stored.conventions and not content.keys() & _ADDED_IN_VERSION_4:
        content["format_version"] = 3
    content["parameters"] = {
        name: {
            key: value
            for key, value in entry.items()
            if key in ("value", "stderr", "vary") or value not in (None, "")
        }
        for name, entry in content["parameters"].items()
    }
    text = json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False)
    # A list of numbers takes one line. Text never holds a raw line end, so it cannot match.
    return (
        re.sub(r"\[\n[-+\d.e,\s]+\]", lambda match: "[" + " ".join(match[0][1:-1].split()) + "]", text) + "\n"
    )

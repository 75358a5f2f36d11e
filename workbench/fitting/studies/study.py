"""A study: what to fit, to which data, and how."""

import os
import re
from collections.abc import Callable, Mapping
from math import inf
from numbers import Real
from pathlib import Path
from typing import Any, Literal

import lmfit
import tomli_w
from pydantic import AliasChoices, Field, NonNegativeFloat, PositiveFloat, field_validator

from workbench.chemistry.declarations import Declaration
from workbench.chemistry.solutes import declare_ions
from workbench.confinement import check_readable
from workbench.data.archive import is_doi
from workbench.data.catalogue import read_toml
from workbench.data.options import ReadOptions, Solutes
from workbench.exchange.phreeqc.database import is_database, is_engines_own
from workbench.resources import bundled, is_bundled, locate
from workbench.schema import FORMAT_VERSION, Schema, validate
from workbench.sets.domain import Box, Gap

Loss = Literal["linear", "huber", "soft_l1", "cauchy"]
_ABOUT_THE_DATA = ("data", "solute", "ions", "quantities", "exclude", "weights", "errors", "loss")
_NOT_SET = (("min", -inf), ("max", inf), ("value", -inf))  # as lmfit writes it


class DataEntry(ReadOptions):
    name: str = Field(validation_alias=AliasChoices("name", "file"))  # a file, or a bundled dataset
    weight: NonNegativeFloat = 1.0
    use_flagged: bool = False


class Rows(Schema):
    """The rows that meet every condition given."""

    source: str | None = None
    rows: list[int] = Field(default_factory=list)
    where: Box = Field(default_factory=dict)
    quantity: str | None = None


class Exclusion(Rows):
    reason: str = Field(min_length=1)


class Weight(Rows):
    factor: NonNegativeFloat
    reason: str = ""


class Constraint(Schema):
    value: float | None = None
    vary: bool | None = None
    min: float | None = None
    max: float | None = None
    expr: str | None = Field(default=None, max_length=200)


def as_constraints(parameters: Any) -> Any:
    """Return a study's table of parameters, from `lmfit.Parameters` or from plain starting values."""

    def entry(given: Any) -> Any:
        if isinstance(given, Real) and not isinstance(given, bool):
            return {"value": float(given)}
        if isinstance(given, lmfit.Parameter):
            keys = {"expr": given.expr} if given.expr else {"value": given.value, "vary": bool(given.vary)}
            given = keys | {"min": given.min, "max": given.max}
        if isinstance(given, Mapping):
            return {k: v for k, v in given.items() if (k, v) not in _NOT_SET}
        return given

    if not isinstance(parameters, Mapping):
        return parameters
    return {name: entry(given) for name, given in parameters.items()}


class Study(Schema):
    format_version: int = FORMAT_VERSION
    title: str = ""
    model: str  # a name or a formula
    quantity: str | None = None  # the column that a Python function predicts
    ions: dict[str, int] = Field(default_factory=dict)  # the charge of each one that is not built in
    quantities: list[Declaration] = Field(default_factory=list)
    solute: Solutes = None  # several are joined by +
    prior: str | None = None
    prior_width: PositiveFloat = 1.0
    start: list[str] = Field(default_factory=list)
    additivity: list[str] = Field(default_factory=list)  # sets of other salts, whose V° add up to this one's
    vary: list[str] | None = None
    terms: Literal["auto", "all", "supported"] = "auto"
    errors: Literal["sources", "stated"] = "sources"
    loss: Loss = "linear"
    checks: bool = True
    cross_validate: bool = True
    bootstrap: int = Field(default=0, ge=0, le=100_000)
    seed: int = Field(default=0, ge=0)
    profile: bool = False
    notes: list[str] = Field(default_factory=list)
    cautions: list[str] = Field(default_factory=list)
    conventions: dict[str, Any] = Field(default_factory=dict)
    range: Box = Field(default_factory=dict)
    gaps: list[Gap] = Field(default_factory=list)
    find_gaps: bool = True  # also mark the states that are far from all its data
    parameters: dict[str, Constraint] = Field(default_factory=dict)
    data: list[DataEntry] = Field(min_length=1)
    exclude: list[Exclusion] = Field(default_factory=list)
    weights: list[Weight] = Field(default_factory=list)

    @field_validator("data", mode="before")
    @classmethod
    def _names_are_entries(cls, entries: Any) -> Any:
        return (
            [{"name": entry} if isinstance(entry, str) else entry for entry in entries]
            if isinstance(entries, list)
            else entries
        )

    @field_validator("ions")
    @classmethod
    def _are_declared(cls, ions: dict[str, int]) -> dict[str, int]:
        declare_ions(ions)  # at once, since the solute and the tables may name them
        return ions

    @field_validator("start", mode="before")
    @classmethod
    def _one_is_a_list(cls, start: Any) -> Any:
        return [start] if isinstance(start, str) else start

    _numbers_are_values = field_validator("parameters", mode="before")(as_constraints)

    def content(self) -> dict[str, Any]:
        return {"format_version": FORMAT_VERSION} | self.model_dump(mode="json", exclude_defaults=True)

    def content_for(self, model: str) -> dict[str, Any]:
        """Return the keys that hold for a fit of this model. For another model, those are about the data."""
        content = self.content()
        if model != self.model:
            content = {key: value for key, value in content.items() if key in _ABOUT_THE_DATA}
        return content | {"model": model}

    def with_references(self, rename: Callable[[str, str], str]) -> "Study":
        """Return a copy in which `rename(name, kind)` has been applied to each file or bundled name."""
        return self.model_copy(
            update={
                "data": [
                    entry.model_copy(update={"name": rename(entry.name, "dataset")}) for entry in self.data
                ],
                "prior": self.prior and rename(self.prior, "parameter set"),
                "start": [rename(name, "parameter set") for name in self.start],
                "additivity": [rename(name, "parameter set") for name in self.additivity],
            }
        )

    def relative_to(self, folder: Path, keep: set[str]) -> "Study":
        """Return a copy with its paths leading from `folder`, but for the names to `keep`."""

        def from_folder(name: str, kind: str) -> str:
            if name in keep or is_engines_own(name) or not Path(name).is_file():
                return name
            try:
                return Path(os.path.relpath(Path(name).resolve(), folder.resolve())).as_posix()
            except ValueError:  # on another drive
                return Path(name).resolve().as_posix()

        return self.with_references(from_folder)

    def to_toml(self) -> str:
        return tomli_w.dumps(self.content())


def is_study(name: object) -> bool:
    """Say whether this stands for a study, and not for tables. An unknown bare name is taken for a study."""
    if not isinstance(name, str | Path) or str(name) in bundled("dataset") or is_doi(name):
        return False
    path = Path(name)
    if path.suffix.lower() == ".toml" or not path.is_file():
        return path.suffix.lower() in (".toml", "")
    check_readable(path)
    with path.open("rb") as file:  # a study may have any name
        return bool(re.search(rb"(?m)^\s*model\s*=", file.read(100_000)))


def load_study(study: str | Path, rename: Callable[[str], str] | None = None) -> tuple[Study, Path]:
    """Return the study, with its paths made to lead from the working folder, and its file.

    `rename` is first applied to each name that the study gives.
    """
    path = locate(study, "study")

    def from_here(name: str, kind: str) -> str:
        name = rename(name) if rename else name
        if is_doi(name) or (is_database(name) and kind != "dataset" and not (path.parent / name).is_file()):
            return name
        found = locate(name, kind, path.parent)
        if is_engines_own(str(found)):  # a file beside the study, which only a path can name
            return f"./{found}"
        return name if is_bundled(found, kind) else str(found)

    return validate(Study, read_toml(path), path).with_references(from_here), path

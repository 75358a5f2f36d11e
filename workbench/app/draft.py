"""The study that the user is putting together. Every change gives a new draft, so that any can be undone."""

import shutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import tomli_w

Keys = dict[str, Any]  # of a study, or of one of its tables or rules
STUDY = "study.toml"
RECORD = ".record.toml"
# These keys of a study mean nothing for another model.
OF_ONE_MODEL = ("title", "notes", "cautions", "start", "vary", "additivity", "conventions", "range", "gaps")
_NOT_FOR_READING = ("name", "weight", "use_flagged")


def without_blanks(keys: Keys) -> Keys:
    return {key: value for key, value in keys.items() if value not in (None, "", {}, [])}


def reading_options(table: Keys) -> Keys:
    return {key: value for key, value in table.items() if key not in _NOT_FOR_READING}


@dataclass(frozen=True)
class Draft:
    """A study with its files.

    Attributes:
        study: The keys of the study. Without `model`, the suggested one is fitted.
        files: Where each file of the user's is kept, under the name that the study gives it.
        added: The tables that were added to a study which was opened, or None if none was opened.
    """

    study: Keys = field(default_factory=dict)
    files: Mapping[str, Path] = field(default_factory=dict)
    added: tuple[str, ...] | None = None

    @property
    def tables(self) -> list[Keys]:
        return list(self.study.get("data", []))

    @property
    def exclusions(self) -> list[Keys]:
        return list(self.study.get("exclude", []))

    def with_keys(self, **keys: Any) -> Self:
        """Return a draft with these keys of the study. A blank value removes its key."""
        return replace(self, study=without_blanks(self.study | keys))

    def with_model(self, model: str | None) -> Self:
        if model == self.study.get("model"):
            return self
        return self.with_keys(model=model, **dict.fromkeys(OF_ONE_MODEL))

    def with_files(self, files: Mapping[str, Path]) -> Self:
        return replace(self, files={**self.files, **files})

    def with_table(self, name: str) -> Self:
        """Return a draft that has this table. One that it has already keeps its options."""
        if any(table["name"] == name for table in self.tables):
            return self
        added = None if self.added is None else (*self.added, name)
        return replace(self.with_keys(data=[*self.tables, {"name": name}]), added=added)

    def with_options(self, index: int, **options: Any) -> Self:
        tables = self.tables
        tables[index] = without_blanks(tables[index] | options)
        return self.with_keys(data=tables)

    def without_table(self, index: int, its_sources: set[str]) -> Self:
        """Return a draft without a table, and without the rules about the sources that only it has."""
        tables = self.tables
        name = tables.pop(index)["name"]
        rules = {
            key: [rule for rule in self.study.get(key, []) if rule.get("source") not in its_sources]
            for key in ("exclude", "weights")
        }
        draft = self.with_keys(data=tables, **rules)
        if any(table["name"] == name for table in tables):  # another sheet of the same workbook
            return draft
        files = {own: path for own, path in self.files.items() if own != name}
        return replace(
            draft, files=files, added=self.added and tuple(own for own in self.added if own != name)
        )

    def without_rules_on_rows(self, has_moved: Callable[[Keys], bool]) -> tuple[Self, list[str]]:
        """Return a draft without the rules whose rows have moved, and a note on each of those."""
        kept, notes = dict[str, list[Keys]](), []
        for key in ("exclude", "weights"):
            rules = self.study.get(key, [])
            moved = [rule for rule in rules if rule.get("rows") and has_moved(rule)]
            kept[key] = [rule for rule in rules if rule not in moved]
            notes += [
                f"The rule “{rule.get('reason', key)}” is dropped, since the rows that it named have changed."
                for rule in moved
            ]
        return self.with_keys(**kept), notes

    def copy_files(self, folder: Path) -> None:
        for name, path in self.files.items():
            shutil.copyfile(path, folder / name)


def write_study(keys: Keys) -> None:
    """Write a study into the working folder."""
    Path(STUDY).write_text(tomli_w.dumps({"format_version": 1} | keys), encoding="utf-8")

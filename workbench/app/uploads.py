"""Taking the files that a user drops into the draft. This runs in a worker, whose folder has those files."""

import filecmp
import posixpath
import shutil
import zipfile
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

import workbench
from workbench import InputError
from workbench.app.draft import RECORD, STUDY, Draft, Keys, reading_options
from workbench.app.workers import silently

_MOST_UNPACKED_MB, _MOST_MEMBERS = 1024, 2000
EARLIER = ".earlier"  # no dropped file has such a name
_SETS = ".json"


def bare_name(path: str) -> str:
    """Return the last part of a path as any system writes it. It cannot lead out of a folder."""
    return PureWindowsPath(path).name.replace("\0", "").lstrip(".") or "unnamed"


@dataclass
class Intake:
    """What became of some files."""

    draft: Draft
    refusals: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # on what the user had before, and has no longer
    is_new_study: bool = False


def take_in(draft: Draft, names: list[str]) -> Intake:
    """Return the draft with these files in it. The folder `EARLIER` has any files that they replace."""
    files = {name: Path(name).resolve() for name in names}
    if archives := [name for name in names if name.lower().endswith(".zip")]:
        if len(names) > 1:
            remedy = "Drop the other files afterwards."
            raise InputError("a zip file is opened by itself", remedy, file=archives[0])
        return Intake(_opened(_unpacked(archives[0])), is_new_study=True)
    if any(map(_is_study, names)):
        opened = _opened(files)
        unused = [name for name in names if name not in opened.files and not _is_study(name)]
        refusals = [f"{name}: the study does not name it. Drop it again to add it." for name in unused]
        return Intake(opened, refusals, is_new_study=True)
    intake = Intake(draft)
    for name, path in files.items():
        try:
            if name.lower().endswith(_SETS):
                workbench.load_parameters(name)  # only to refuse a file that is none
            elif not name.endswith(RECORD):
                _require_a_table(name)
                intake.draft = intake.draft.with_table(name)
        except InputError as error:
            intake.refusals.append(str(error))
            continue
        intake.draft = intake.draft.with_files({name: path})
        if name in draft.files and not filecmp.cmp(name, Path(EARLIER, name), shallow=False):
            intake.notes.append(f"{name} has taken the place of the earlier file of that name.")
            for table in (own for own in draft.tables if own["name"] == name):
                _forget_moved_rows(intake, table)
    return intake


def _forget_moved_rows(intake: Intake, table: Keys) -> None:
    """Drop the rules that name rows which are no longer the same. They would now hit other points."""
    options = {"solute": intake.draft.study.get("solute")} | reading_options(table)
    try:
        with silently():
            versions = [
                workbench.read_dataset(Path(folder, table["name"]), **options) for folder in (EARLIER, "")
            ]
    except InputError:  # as when only a formula makes sense of its columns, and then no row can be compared
        versions = []

    def has_moved(rule: Keys) -> bool:
        if not versions:
            return True
        named = []
        for dataset in versions:
            rows = dataset.frame.join(dataset.unused.add_suffix(" unused"))
            is_of_source = (rows["source"] == rule.get("source")) | (
                rule.get("source") in (None, dataset.name)
            )
            named.append(rows[is_of_source & rows["row"].isin(rule["rows"])].reset_index(drop=True))
        return not (named[0].empty and named[1].empty) and not named[0].equals(named[1])

    intake.draft, notes = intake.draft.without_rules_on_rows(has_moved)
    intake.notes += notes


def _is_study(name: str) -> bool:
    return name.lower().endswith(".toml") and not name.endswith(RECORD)


def _require_a_table(name: str) -> None:
    """Refuse a file that cannot be read, unless an option or a formula may yet make sense of it."""
    try:
        with silently():
            workbench.read_dataset(name)
    except InputError as error:
        with suppress(InputError):
            outline = workbench.read_outline(name)
            if outline.headers or len(outline.sheets) > 1:
                return
        raise error from None


def _unpacked(name: str) -> dict[str, Path]:
    """Return where each member of a zip file now is. No member's own name is used as a path."""
    folder = Path("unpacked").resolve()
    try:
        with zipfile.ZipFile(name) as archive:
            # macOS adds a hidden twin of each file.
            members = [
                own for own in archive.infolist() if not own.is_dir() and "__MACOSX" not in own.filename
            ]
            if (
                len(members) > _MOST_MEMBERS
                or sum(own.file_size for own in members) > _MOST_UNPACKED_MB * 2**20
            ):
                cause = f"it holds more than the limit of {_MOST_UNPACKED_MB} MB or {_MOST_MEMBERS} files"
                raise InputError(cause, "Pack only the study and its tables.", file=name)
            folder.mkdir(exist_ok=True)
            for number, member in enumerate(members):
                with archive.open(member) as source, (folder / str(number)).open("wb") as target:
                    shutil.copyfileobj(source, target)
    except InputError:
        raise
    except Exception as error:  # zipfile has no one exception for a damaged file
        raise InputError(f"not a readable zip file ({error})", "Pack it again.", file=name) from None
    return {member.filename: folder / str(number) for number, member in enumerate(members)}


def _the_study(files: dict[str, Path]) -> str:
    studies = [name for name in files if _is_study(name)]
    if len(studies) > 1:
        studies = [name for name in studies if bare_name(name) == STUDY] or studies
    if len(studies) != 1:
        cause = (
            f"there are several studies: {', '.join(studies)}" if studies else "the zip file holds no study"
        )
        raise InputError(cause, "Give one study with its tables, or the tables by themselves.")
    return studies[0]


def _opened(files: dict[str, Path]) -> Draft:
    """Return the draft of the study among some files.

    A browser does not say in which folders the files were. So a file that is not where the study looks for it
    is recognised by its name. Any other path is left as it is, for `confined_to` to refuse.
    """
    study, taken = _the_study(files), dict[str, Path]()
    written_as: dict[str, str] = {}

    def take(found: str) -> str:
        name = bare_name(found)
        taken[name] = files[found]
        if files[found] != Path(name).resolve():
            shutil.copyfile(files[found], name)
        return name

    def rename(written: str) -> str:
        exact = posixpath.normpath(posixpath.join(posixpath.dirname(study), written))
        found = (
            [exact] if exact in files else [name for name in files if bare_name(name) == bare_name(written)]
        )
        if len(found) != 1:
            return written
        if written_as.setdefault(bare_name(written), exact) != exact:
            cause = f"the study names two different files called {bare_name(written)}"
            raise InputError(cause, "Rename one of them.", file=bare_name(study))
        if (record := posixpath.splitext(found[0])[0] + RECORD) in files:
            take(record)
        return take(found[0])

    keys = workbench.read_study(take(study), rename)
    del taken[bare_name(study)]
    return Draft(keys, taken, added=())


def bundled_study(name: str) -> Intake:
    return Intake(Draft(workbench.read_study(name), added=()), is_new_study=True)

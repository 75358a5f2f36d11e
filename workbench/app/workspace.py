"""The user's work: the draft, the fits so far, and the jobs that are running.

There is one workspace for as long as the server runs, so it is still there when the page is reloaded.
"""

import asyncio
import contextvars
import io
import itertools
import shutil
import time
import zipfile
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w
from shiny import reactive

from workbench.app import jobs, uploads
from workbench.app.draft import OF_ONE_MODEL, STUDY, Draft
from workbench.app.workers import Ended, Workers

READING, FITTING, CHECKING = "Reading the tables", "Fitting", "Checking and validating"
_SECONDS_TO_DRAW = 0.5  # for which the checks leave the processor to the browser
_TAKING_IN, _OPENING = "Opening the files", "Opening the study"
_ASKING = {
    jobs.COMPARISON: "Comparing the laboratories",
    jobs.RANKING: "Ranking the equations",
    jobs.DIAGRAM: "Drawing the phase diagram",
    jobs.PREDICTIONS: "Predicting",
}


@dataclass(frozen=True, eq=False)
class Fit:
    """A fit without its checks. `Workspace.checked` gets those later, under the fit's folder."""

    draft: Draft
    folder: Path
    outcome: jobs.Outcome
    warnings: list[str]


class Earlier(NamedTuple):
    """The work before a step that discarded some of it."""

    draft: Draft
    fits: tuple[Fit, ...]


class Running(NamedTuple):
    task: "asyncio.Task[None]"
    progress_file: Path
    started: float  # by time.monotonic


@dataclass
class Workspace:
    root: Path
    draft: reactive.Value[Draft] = field(default_factory=lambda: reactive.value(Draft()))
    inspection: reactive.Value[jobs.Inspection] = field(
        default_factory=lambda: reactive.value(jobs.Inspection())
    )
    fits: reactive.Value[tuple[Fit, ...]] = field(default_factory=lambda: reactive.value(()))
    checked: reactive.Value[Mapping[Path, Ended]] = field(default_factory=lambda: reactive.value({}))
    # About the last fit, under the name of the folder that each is written to
    answers: reactive.Value[Mapping[str, Ended]] = field(default_factory=lambda: reactive.value({}))
    running: reactive.Value[Mapping[str, Running]] = field(default_factory=lambda: reactive.value({}))
    errors: reactive.Value[list[str]] = field(default_factory=lambda: reactive.value([]))
    # What the last step discarded, and the work as it was before
    notes: reactive.Value[list[str]] = field(default_factory=lambda: reactive.value([]))
    earlier: reactive.Value[Earlier | None] = field(default_factory=lambda: reactive.value(None))
    # This counts the times that the draft was replaced as a whole, after which the forms are filled anew.
    replaced: reactive.Value[int] = field(default_factory=lambda: reactive.value(0))

    def __post_init__(self) -> None:
        self.workers, self._numbers = Workers(), itertools.count(1)
        self._dropped_into = self.root
        self._dropped: dict[str, None] = {}  # the names of the files there, in order

    def last_fit(self) -> Fit | None:
        return self.fits()[-1] if self.fits() else None

    def checks_of(self, fit: Fit) -> Ended | None:
        return self.checked().get(fit.folder)

    # Running jobs

    def _new_folder(self, draft: Draft | None = None) -> Path:
        (folder := self.root / str(next(self._numbers))).mkdir()
        if draft:
            draft.copy_files(folder)
        return folder

    def _start(
        self,
        title: str,
        job: Callable[[], Any],
        folder: Path,
        then: Callable[[Ended], object],
        *,
        first: Callable[[], Awaitable[None]] | None = None,
        otherwise: Callable[[], None] | None = None,
    ) -> None:
        """Start a job in place of any that has the same title.

        The job waits for `first`. Afterwards `then` is called if it succeeded, and `otherwise` if it did not.
        """
        progress_file = self.root / f"progress-{next(self._numbers)}.json"

        async def run() -> None:
            if first:
                await first()
            ended = await self.workers.run(job, folder, progress_file)
            async with reactive.lock():
                with reactive.isolate():
                    self._forget(title)
                    if ended.error:
                        self.errors.set([ended.error])
                        if otherwise:
                            otherwise()
                    else:
                        then(ended)
                await reactive.flush()

        self.stop(title)
        # In a context of its own, the task outlives the page that started it.
        task = asyncio.create_task(run(), context=contextvars.Context())
        self.running.set({**self.running(), title: Running(task, progress_file, time.monotonic())})

    def _forget(self, title: str) -> None:
        self.running.set({own: job for own, job in self.running().items() if own != title})

    def stop(self, *titles: str) -> None:
        for title in set(titles) & set(self.running()):
            self.running()[title].task.cancel()
            self._forget(title)

    # Step 1

    def change(self, draft: Draft, is_replaced: bool = False) -> None:
        """Make this the draft, and read its tables again if they may have changed."""
        old = self.draft()
        self.draft.set(draft)
        self.errors.set([])
        self.notes.set([])
        self.earlier.set(None)
        if is_replaced:
            self.replaced.set(self.replaced() + 1)
        solutes = [own.study.get("solute") for own in (draft, old)]
        if (draft.tables, draft.files, solutes[0]) != (old.tables, old.files, solutes[1]):
            self.stop(READING)
            self.inspection.set(jobs.Inspection())
            if draft.tables:
                self._start(READING, partial(jobs.inspect, draft), self._new_folder(draft), self._inspected)

    def discard(
        self, notes: list[str], draft: Draft, fits: tuple[Fit, ...] | None = None, is_replaced: bool = False
    ) -> None:
        """Make a change that loses some work. The notes say what, and `take_back` restores it."""
        earlier = Earlier(self.draft(), self.fits())
        if fits is not None:
            self.stop(FITTING)
            self._show(fits)
        self.change(draft, is_replaced)
        self.notes.set(notes)
        self.earlier.set(earlier if notes else None)

    def take_back(self) -> None:
        if earlier := self.earlier():
            self.discard(
                [], earlier.draft, None if earlier.fits == self.fits() else earlier.fits, is_replaced=True
            )

    def _inspected(self, ended: Ended) -> None:
        self.inspection.set(ended.value)

    def add_files(self, dropped: Mapping[str, Path]) -> None:
        """Take in the files that the browser sent, which are given under the names that it sent."""
        if _TAKING_IN not in self.running():  # or else they join the files that are being taken in
            self._dropped_into, self._dropped = self._new_folder(), {}
        for name, path in dropped.items():
            shutil.move(path, self._dropped_into / uploads.bare_name(name))
            self._dropped[uploads.bare_name(name)] = None
        self._take_in()

    def _take_in(self) -> None:
        folder, draft = self._dropped_into, self.draft()
        names = list(self._dropped)
        (folder / uploads.EARLIER).mkdir(exist_ok=True)
        for name in set(names) & set(draft.files):
            shutil.copyfile(draft.files[name], folder / uploads.EARLIER / name)

        def taken_in(ended: Ended) -> None:
            if self.draft() is draft:
                self._opened(ended)
            else:  # the user has changed it in the meantime
                self._take_in()

        self._start(_TAKING_IN, partial(uploads.take_in, draft, names), folder, taken_in)

    def open_bundled_study(self, name: str) -> None:
        self._start(_OPENING, partial(uploads.bundled_study, name), self._new_folder(), self._opened)

    def _opened(self, ended: Ended) -> None:
        intake: uploads.Intake = ended.value
        if intake.is_new_study and self.draft().tables:
            intake.notes.append("The study has taken the place of the tables that you had.")
        self.discard(intake.notes, intake.draft, is_replaced=intake.is_new_study)
        self.errors.set(intake.refusals)

    def start_again(self) -> None:
        self.stop(*self.running())
        notes = ["The tables and the fits are discarded."] if self.draft().tables or self.fits() else []
        self.discard(notes, Draft(), fits=(), is_replaced=True)

    # Steps 2 and 3

    def fit(self, draft: Draft) -> None:
        """Fit a draft. Only if that succeeds does it become the draft, so a mistake loses nothing."""
        folder, before = self._new_folder(draft), self.draft()

        def fitted(ended: Ended) -> None:
            if self.draft() is before:  # and was not changed in the meantime
                lost = [key for key in OF_ONE_MODEL if key in before.study and key not in draft.study]
                self.discard(
                    [f"The study's {', '.join(lost)} were for its own model, and are dropped."]
                    if lost
                    else [],
                    draft,
                )
            self._show((*self.fits(), Fit(draft, folder, ended.value, ended.warnings)))

        self.errors.set([])
        self.stop(CHECKING)
        job = partial(jobs.fit_quickly, draft, self.inspection().model)
        self._start(FITTING, job, folder, fitted, otherwise=self.check)  # the checks that were just stopped

    def undo(self) -> None:
        if len(self.fits()) > 1:
            *kept, undone = self.fits()
            since = "" if self.draft() == undone.draft else ", and so are the changes that you made after it"
            self.discard([f"The last fit is undone{since}."], kept[-1].draft, tuple(kept), is_replaced=True)

    def _show(self, fits: tuple[Fit, ...]) -> None:
        self.stop(CHECKING, *_ASKING.values())
        self.fits.set(fits)
        self.answers.set({})
        self.check()

    def check(self) -> None:
        """Start the checks of the last fit, unless they are done."""
        if (fit := self.last_fit()) is None or self.checks_of(fit):
            return

        def keep(ended: Ended) -> None:
            self.checked.set({**self.checked(), fit.folder: ended})

        async def let_the_browser_draw() -> None:
            await asyncio.sleep(_SECONDS_TO_DRAW)
            # This runs once the checks have taken their process. The next fit may not wait for them.
            asyncio.get_running_loop().call_later(_SECONDS_TO_DRAW, self.workers.keep_one_ready)

        self._start(
            CHECKING, partial(jobs.fit_and_check, fit.draft), fit.folder, keep, first=let_the_browser_draw
        )

    # Steps 3 and 4

    def ask(self, kind: str, job: Callable[[], jobs.Answer]) -> None:
        """Start a job on the last fit. Its earlier answer goes at once, lest it be taken for the new one."""
        if fit := self.last_fit():
            self.errors.set([])
            self.answers.set({own: ended for own, ended in self.answers().items() if own != kind})
            self.stop(_ASKING[kind])
            shutil.rmtree(fit.folder / kind, ignore_errors=True)
            self._start(
                _ASKING[kind],
                job,
                fit.folder,
                lambda ended: self.answers.set({**self.answers(), kind: ended}),
            )

    def predict(self, name: str, content: bytes | Path, read_options: dict[str, Any]) -> None:
        if fit := self.last_fit():
            sheet = Path("states", uploads.bare_name(name))
            (fit.folder / sheet).parent.mkdir(exist_ok=True)
            if isinstance(content, Path):
                shutil.copyfile(content, fit.folder / sheet)
            else:
                (fit.folder / sheet).write_bytes(content)
            self.ask(jobs.PREDICTIONS, partial(jobs.predict, str(sheet), read_options))

    def archive(self) -> bytes:
        """Return the last fit as a zip file: its study, the user's files, its report and its answers."""
        fit, packed = self.fits()[-1], io.BytesIO()
        written = [path for kind in (jobs.FIT, *self.answers()) for path in (fit.folder / kind).iterdir()]
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(STUDY, tomli_w.dumps(self.checked()[fit.folder].value.study))
            for path in [*(fit.folder / name for name in fit.draft.files), *filter(Path.is_file, written)]:
                archive.write(path, path.relative_to(fit.folder))
        return packed.getvalue()

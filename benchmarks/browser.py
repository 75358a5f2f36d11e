"""Driving the app in Chromium, for its benchmark, its tests and its picture."""

import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from playwright.sync_api import Page, sync_playwright

CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
LONGEST_WAIT_MS = 180_000


@contextmanager
def running_app() -> Iterator[str]:
    """Start the command on a free port, and give its address."""
    command = [sys.executable, "-m", "workbench", "app", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().split()[-1]
        finally:
            server.terminate()


@contextmanager
def new_page() -> Iterator[Page]:
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM).new_page(
            viewport={"width": 1300, "height": 860}
        )
        page.set_default_timeout(LONGEST_WAIT_MS)
        yield page


def press(page: Page, label: str) -> None:
    page.get_by_role("button", name=label, exact=True).click()


def go_to(page: Page, step: str) -> None:
    page.get_by_role("tab", name=step).click()


def choose_bundled(page: Page, kind: str, name: str) -> None:
    """Pick a bundled "table" or "study" from its list."""
    page.locator(f"#bundled_{kind}-selectized").press_sequentially(name)
    page.locator(f'.option[data-value="{name}"]').click()

"""Take the picture of the app that the README shows. Run it as `python -m scripts.picture_of_the_app`."""

from pathlib import Path

from benchmarks.browser import choose_bundled, go_to, new_page, press, running_app

PICTURE = Path(__file__).resolve().parents[1] / "docs/figures/app.png"

with running_app() as address, new_page() as page:
    page.goto(address)
    page.get_by_text("Begin with a table").wait_for()
    choose_bundled(page, "study", "mgcl2-volume")
    page.get_by_text("The table as understood").wait_for()
    go_to(page, "Fit")
    press(page, "Fit")
    page.get_by_text("Checks: ").wait_for()
    go_to(page, "Explore")
    page.locator("#residuals .point").first.wait_for()
    page.fill("#reason", "a trial without them")
    frame = page.locator("#residuals .nsewdrag").bounding_box()
    left, top, width, height = (frame[key] for key in ("x", "y", "width", "height"))
    page.mouse.move(left + 0.45 * width, top + 0.01 * height)
    page.mouse.down()
    page.mouse.move(left + 0.99 * width, top + 0.3 * height, steps=5)
    page.mouse.up()
    page.get_by_text("Selected: ").wait_for()
    page.locator("#residuals .scatterlayer .point").nth(100).hover(force=True)
    page.locator("#residuals .hovertext").wait_for()
    page.screenshot(path=PICTURE)

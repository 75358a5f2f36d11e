"""Redraw the figures that the manual's own examples make, and put each beside its page."""

import re
import shutil
import tempfile
import warnings
from contextlib import chdir
from pathlib import Path

import matplotlib.pyplot as plt

from workbench import WorkbenchWarning

DOCS = Path(__file__).resolve().parents[1] / "docs"

warnings.simplefilter("ignore", WorkbenchWarning)
for page in [DOCS / "index.md", *sorted(DOCS.glob("gallery/*.md"))]:
    code = "".join(re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL))
    with tempfile.TemporaryDirectory() as folder, chdir(folder), plt.rc_context({"savefig.dpi": 110}):
        exec(code, {})
        for figure in Path().glob("*.png"):
            shutil.copy(figure, page.parent)
    plt.close("all")

"""An ods workbook, prepared so that python-calamine loses nothing of it."""

import io
import re
import zipfile

from workbench.data.options import too_large

_MOST_REPEATS = 10_000
_UNTYPED = re.compile(rb"<table:table-cell((?:(?!value-type)[^>])*)>(?=\s*<text:p)")
_PER_CENT = re.compile(rb'office:value-type="percentage"\s+office:value="([^"]+)"')


def _refuse_endless_rows(content: bytes, file: object) -> None:
    """A few bytes may ask for a filled row to be repeated without end."""
    for row in re.split(rb"<table:table-row\b", content)[1:]:
        repeats = re.match(rb"[^>]*number-rows-repeated=.(\d+)", row)
        if (
            repeats
            and int(repeats[1]) > _MOST_REPEATS
            and b"value-type" in row.partition(b"</table:table-row")[0]
        ):
            raise too_large("repeats of one row", _MOST_REPEATS, file)


def with_typed_cells(archive: zipfile.ZipFile, file: object) -> bytes:
    """Return the workbook with a type for each cell of bare text, and percentages as they are shown."""
    content = _UNTYPED.sub(rb'<table:table-cell office:value-type="string"\1>', archive.read("content.xml"))
    content = _PER_CENT.sub(
        lambda cell: b'office:value-type="string" office:string-value="%.12e%%"' % (100 * float(cell[1])),
        content,
    )
    _refuse_endless_rows(content, file)
    raw = io.BytesIO()
    with zipfile.ZipFile(raw, "w") as copy:
        for name in archive.namelist():
            copy.writestr(name, content if name == "content.xml" else archive.read(name))
    return raw.getvalue()

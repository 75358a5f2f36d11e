"""Columns whose headers hold a temperature, such as solubility_25C, put in the plain form."""

from collections.abc import Iterator
from dataclasses import replace

from workbench.data.account import Origin
from workbench.data.options import ReadOptions
from workbench.data.readers.formats.cells import Cell, is_missing, is_number
from workbench.data.readers.formats.text_table import UNALIGNED, Row
from workbench.data.readers.layouts.header_row import meanings
from workbench.data.readers.layouts.plain import Plain
from workbench.data.readers.layouts.raw_table import VALUES, meaning
from workbench.data.readers.meaning.headers import CONCENTRATION, TEXT_ROLES, split_temperature


def with_temperatures_in_rows(plain: Plain, options: ReadOptions) -> Plain:
    """Return the table with a row for each temperature, or unchanged if its headers hold none."""
    headers, by_ion = meanings(plain.names, options)
    # Any other measurement would be given those temperatures, which nothing says that it has.
    if by_ion or any(h and h.role not in (*TEXT_ROLES, CONCENTRATION, "p_MPa") for h in headers):
        return plain
    found = {
        i: at
        for i, (name, header) in enumerate(zip(plain.names, headers, strict=True))
        if not header and name not in options.columns and (at := split_temperature(name))
    }
    if VALUES in options.columns and len({name for name, _ in found.values()}) == 1:
        found = {i: (VALUES, T) for i, (_, T) in found.items()}
    found = {i: (name, T) for i, (name, T) in found.items() if meaning(name, options)}
    places = {at: i for i, at in found.items()}
    if not found or len(places) < len(found):
        return plain
    shared = [i for i in range(len(plain.names)) if i not in found]
    names, temperatures = (list(dict.fromkeys(part)) for part in zip(*places, strict=True))

    def spread(row: Row) -> Iterator[Row]:
        number, cells = row
        padded = [*cells, *[""] * len(plain.names)]
        is_data = any(is_number(padded[i]) for i in found) and cells[0] != UNALIGNED
        for T in temperatures if is_data else ():
            values: list[Cell] = [padded[places[name, T]] if (name, T) in places else "" for name in names]
            if not all(map(is_missing, values)):
                yield number, [*(padded[i] for i in shared), T, *values, *cells[len(plain.names) :]]
        if not is_data:
            yield row

    def origin(name: str) -> Origin:
        return Origin(columns=[plain.origins[i].columns[0] for i in found if found[i][0] == name])

    units = None
    if plain.units:
        cells = [*plain.units[1], *[""] * len(plain.names)]
        firsts = [next(i for i in found if found[i][0] == name) for name in names]
        units = plain.units[0], [*(cells[i] for i in shared), "", *(cells[i] for i in firsts)]
    return replace(
        plain,
        names=[*(plain.names[i] for i in shared), "T/K", *names],
        origins=[*(plain.origins[i] for i in shared), plain.entries[0].origin, *map(origin, names)],
        body=(own for row in plain.body for own in spread(row)),
        units=units,
    )

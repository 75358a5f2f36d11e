"""From a document's points to a dataset. Every point becomes a row, or is counted among those passed over."""

from array import array
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import groupby
from xml.etree.ElementTree import Element

import numpy as np

from workbench.chemistry.constants import WATER_MOLALITY, Array
from workbench.chemistry.solids import solid
from workbench.chemistry.solutes import solute, solute_list
from workbench.data.account import Entry, Ledger, Origin
from workbench.data.dataset import Dataset
from workbench.data.options import ReadOptions
from workbench.data.readers.formats.cells import Cell
from workbench.data.readers.layouts.raw_table import Column, RawTable, understood
from workbench.data.readers.meaning.canonical import canonical_frame, joined
from workbench.data.readers.meaning.measures import clean_text
from workbench.data.readers.thermoml.amounts import molalities
from workbench.data.readers.thermoml.document import Compounds, parse, record
from workbench.data.readers.thermoml.points import (
    DENSITY,
    MOLAR_HEAT_CAPACITY,
    VAPOUR,
    P,
    PassedOver,
    Point,
    Property,
    T,
)
from workbench.errors import InputError, count, name_rows

_SAME_T = 0.006  # K; the two halves of a point are sometimes rounded differently


def read_thermoml(raw: bytes, file: object, name: str, options: ReadOptions) -> Dataset:
    """Rows are numbered through the file."""
    root, passed = parse(raw, file), Counter[str]()
    names = _SolidNames(options)
    options = options.model_copy(
        update={"constants": {k: v for k, v in options.constants.items() if k != "solid"}}
    )
    points, halves = _completed(_points(root, passed), passed)
    _flag_mirrored(points)
    frames, tables = [], []
    for _, group in groupby(points, lambda pair: pair[0].block):
        own = list(group)
        table = _table(own, names)
        try:
            frames.append(canonical_frame(table, options, record(root), file, name))
            tables.append(table)
        except InputError as error:
            passed[f"{own[0][0].label} ({error.cause})"] += len(own)
    notices = [clean_text(f"passed over {count(n, 'point')}: {what}") for what, n in passed.items() if n]
    if not tables:
        cause = "it holds nothing that the workbench reads on salts in water"
        raise InputError(
            cause, " ".join(f"{notice[0].upper()}{notice[1:]}." for notice in notices), file=file
        )
    if halves:
        notices.append(f"{count(halves, 'point')} completed an invariant point of another block")
    ledger = Ledger(array("q", range(1, len(root.findall("PureOrMixtureData/NumValues")) + 1)))
    unread = ledger.unaccounted([entry for table in tables for entry in table.entries])
    tables[0].entries += [entry._replace(meaning="passed over, as the notices say") for entry in unread]
    dataset = joined(name, frames, tables, record(root), ledger)
    return replace(dataset, notices=notices + names.notices() + dataset.notices)


def _points(root: Element, passed: Counter[str]) -> list[Point]:
    compounds, points, first_row, number = Compounds(root), [], 1, 0
    for block in root.findall("PureOrMixtureData"):
        for element in block.findall("Property"):
            prop, number = Property(block, element, compounds), number + 1
            try:
                points += prop.points(first_row, number)
            except PassedOver as reason:
                passed[f"{prop.label} ({reason})"] += len(prop.values())
        first_row += len(block.findall("NumValues"))
    passed["reaction data"] = len(root.findall("ReactionData/NumValues"))
    return points


def _molalities(point: Point, shift: float = 0.0) -> Array | None:
    shares = {
        own: value + (shift if own == point.measured_share else 0.0) for own, value in point.shares.items()
    }
    return molalities(shares, point.salts, point.values.get(DENSITY, np.nan))


def _is_whole(point: Point) -> bool:
    return T in point.values and _molalities(point) is not None


def _completes(point: Point, other: Point) -> bool:
    """Say whether the other describes the same saturated solution, and says something more of it."""
    for name, tolerance in ((T, _SAME_T), (P, 0.01 * point.values.get(P, 0.0))):
        if abs(point.values.get(name, np.nan) - other.values.get(name, np.nan)) > tolerance:
            return False
    if other.block == point.block or any(point.shares.get(k, v) != v for k, v in other.shares.items()):
        return False
    return bool(set(other.shares) - set(point.shares)) or (T in other.values and T not in point.values)


def _completed(points: list[Point], passed: Counter[str]) -> tuple[list[tuple[Point, Array]], int]:
    """Return each point with its molalities, and how many only completed an invariant point."""
    saturated = defaultdict(list)
    for point in points:
        if point.is_solubility:
            saturated[frozenset(point.salts), tuple(sorted(point.crystals))].append(point)
    found, absorbed = [], set[int]()
    for point in points:
        if id(point) in absorbed:
            continue
        whole, parts = point, []
        others = saturated[frozenset(point.salts), tuple(sorted(point.crystals))]
        while not _is_whole(whole):
            fitting = [o for o in others if id(o) not in absorbed and _completes(whole, o)]
            # A solubility is completed only by another half; and of several, none is guessed.
            fitting = [o for o in fitting if not (point.is_solubility and _is_whole(o))]
            if not fitting or any(set(o.shares) == set(fitting[0].shares) for o in fitting[1:]):
                break
            conditions = {name: value for name, value in fitting[0].values.items() if name in (T, P)}
            whole = replace(whole, shares=fitting[0].shares | whole.shares, values=conditions | whole.values)
            parts.append(fitting[0])
        m = _molalities(whole)
        if m is None or T not in whole.values:
            lacking = (
                "temperature"
                if m is not None
                else "concentration of each salt, in a form that needs no density,"
            )
            passed[f"{point.label} (the {lacking} is not given with it)"] += 1
            continue
        found.append((whole, m))
        if point.is_solubility:
            absorbed |= {id(part) for part in parts}
    return found, len(absorbed)


def _flag_mirrored(points: list[tuple[Point, Array]]) -> None:
    """Flag the same numbers where two blocks give them different meanings, so that one must be wrong."""
    by_numbers = defaultdict(list)
    for point, m in points:
        if point.is_solubility and len(point.salts) > 1:
            numbers = frozenset((share.compound, value) for share, value in point.shares.items())
            by_numbers[round(point.values[T], 1), numbers].append((point, np.sort(m)))
    for same in by_numbers.values():
        if len({len(m) for _, m in same}) == 1 and not np.allclose(
            [m for _, m in same], same[0][1], rtol=1e-3
        ):
            for point, _ in same:
                point.flag = (
                    "another block has the same numbers on other scales, so one of them is mislabelled"
                )


class _SolidNames:
    """What the user calls the solids that a file only numbers."""

    def __init__(self, options: ReadOptions) -> None:
        self.given, self.used = dict(options.solids), set[str]()
        self.any = str(options.constants.get("solid", ""))
        for formula in filter(None, [*self.given.values(), *self.any.split("+")]):
            solid(formula)

    def of(self, crystal: str, salts: tuple[str, ...]) -> str:
        """A key is a number, or like `NaCl+MgCl2:1`. A name holds only in systems that have its ions."""
        if not crystal.startswith(("intercomponent", "crystal")):
            return crystal
        ions = {ion for salt in salts for ion in (solute(salt).cation, solute(salt).anion)}
        for key in sorted(self.given, key=lambda key: ":" not in key):
            system, _, number = key.rpartition(":")
            is_meant = number.split()[-1:] == crystal.split()[-1:] and (
                not system or set(solute_list(system)) == set(salts)
            )
            if is_meant and set(solid(self.given[key]).ions) <= ions:
                self.used.add(key)
                return self.given[key]
        parts = self.any.split("+")
        return self.any if self.any and all(set(solid(part).ions) <= ions for part in parts) else ""

    def notices(self) -> list[str]:
        return [
            f"no solid of the file answers to {key}={self.given[key]}"
            for key in self.given
            if key not in self.used
        ]


def _table(rows: list[tuple[Point, Array]], names: _SolidNames) -> RawTable:
    points, first = [point for point, _ in rows], rows[0][0]
    headers = dict.fromkeys(header for point in points for header in point.values)
    cells: dict[str, list[Cell]] = {h: [point.values.get(h, np.nan) for point in points] for h in headers}
    if MOLAR_HEAT_CAPACITY in cells:
        m = np.array([own[0] for _, own in rows])
        moles_in_gram = (WATER_MOLALITY + m) / (1000 + m * solute(first.salts[0]).molar_mass)
        for u in ("", "u_"):
            cells[f"{u}cp/(J/(K g))"] = list(cells.pop(u + MOLAR_HEAT_CAPACITY) * moles_in_gram)
    if VAPOUR in cells and P not in cells:
        cells[P] = ["sat"] * len(rows)
    for i, salt in enumerate(first.salts):
        cells[f"m {salt} mol/kg"] = [float(m[i]) for _, m in rows]
    if len(first.salts) == 1:
        moved = [(_molalities(point, point.u_share), m) for point, m in rows]
        cells[f"u_m {first.salts[0]} mol/kg"] = [
            np.nan if other is None or not first.measured_share else float(abs(other - m)[0])
            for other, m in moved
        ]
    flags = [point.flag for point in points]
    if first.is_solubility:
        solids = [names.of(crystal, first.salts) for crystal in first.crystals]
        if all(solids):
            cells["solid"] = ["+".join(dict.fromkeys(solids))] * len(rows)
        else:
            unknown = first.crystals[solids.index("")]
            how = f"name {unknown} with --solid {unknown.split()[-1]}=FORMULA"
            flags = [f"saturated with a solid that the file does not identify; {how}"] * len(rows)
    cells["flag"] = list(flags)
    table = RawTable(
        [point.row for point in points], [Column(understood(h), own) for h, own in cells.items()]
    )
    table.entries.append(Entry(Origin(table.rows), first.label, True, "data"))
    for flag in filter(None, dict.fromkeys(flags)):
        flagged = name_rows(row for row, own in zip(table.rows, flags, strict=True) if own == flag)
        table.notices.append(f"{flagged}: flagged: {flag}")
    for column in table.columns:
        if column.header.uncertainty:  # most blocks state one for only some points
            column.cells = [cell if cell == cell else "" for cell in column.cells]
    return table

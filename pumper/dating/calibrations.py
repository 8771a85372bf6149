"""Calibrations, and the table that holds them."""

import math
import re
import unicodedata
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from pumper.data.names import some_names
from pumper.data.tables import SEMICOLON, Row, read_table
from pumper.data.text import FilePath
from pumper.errors import InputError, PumperWarning

TITLES = {
    "tip_1": ("taxon_1", "species_1", "tip_a", "taxon_a"),
    "tip_2": ("taxon_2", "species_2", "tip_b", "taxon_b"),
    "taxon": ("clade", "higher_taxon"),
    "minimum_age": ("minimum", "min", "min_age", "age_min", "min_ma", "minimum_age_ma"),
    "maximum_age": ("maximum", "max", "max_age", "age_max", "max_ma", "maximum_age_ma"),
}
NAME_COLUMNS = ("name", "calibration", "fossil", "fossil_taxon")
KIND_COLUMNS = ("node", "crown_or_stem", "crown_stem", "type", "group", "placement", "position", "stem")
"""These titles have other uses too, so such a column counts only where it says crown or stem."""
KIND = re.compile(r"^(crown|stem)(?:[ _-]group)?(?:[ _:-]+(?:of )?|$)|[ _,]+\(?(crown|stem)(?:[ _-]group)?\)?$", re.I)
NOTHING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "\u2013", "\u2014", "?"}
AGE = re.compile(r"\+?((?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?)\s*(?:ma|mya|myr|my)?", re.I)
UNIT = re.compile(r"[(\[]?(?:ma|mya|myr|my)[)\]]?", re.I)
THOUSANDS_OR_DECIMALS = re.compile(r"[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """Bounds on the age of one node, which is named by two `tips` or by a `taxon`.

    Attributes:
        tips: The node is their last common ancestor.
        taxon: The node is the last common ancestor of its tips, or with `stem` that ancestor's parent.
        name: For messages, such as the fossil's.
    """

    tips: tuple[str, ...] = ()
    taxon: str = ""
    stem: bool = False
    minimum_age: float | None = None
    maximum_age: float | None = None
    name: str = ""
    line: int = field(default=0, compare=False, repr=False)

    def __post_init__(self) -> None:
        if isinstance(self.tips, str) or len(self.tips) != (0 if self.taxon else 2) or not all(self.tips):
            raise InputError("A calibration needs either two tips or a taxon. Give both tips, or the taxon alone.")
        if self.stem and self.tips:
            raise InputError(f"The calibration {self} cannot be a stem. Name two tips that part at the node.")
        ages = [age for age in (self.minimum_age, self.maximum_age) if age is not None]
        if not ages:
            raise InputError(f"The calibration {self} has no age. Give a minimum, a maximum or both.")
        if not all(isinstance(age, Real) and 0 <= age < math.inf for age in ages) or self.maximum_age == 0:
            raise InputError(f"The calibration {self} has the ages {ages}. Give numbers above 0, as time before now.")
        if ages[0] > ages[-1]:
            raise InputError(
                f"The calibration {self} has a minimum of {ages[0]:g}, above its maximum of {ages[1]:g}. "
                "The minimum is the younger age."
            )

    @property
    def node(self) -> str:
        """The node, in words."""
        if self.taxon.lower() == "root" and not self.stem:
            return "root"
        return " + ".join(self.tips) or f"{'stem' if self.stem else 'crown'} {self.taxon}"

    def __str__(self) -> str:
        notes = ", ".join(filter(None, (self.name, f"line {self.line}" if self.line else "")))
        return f"'{self.node}'" + (f" ({notes})" if notes else "")


def read_calibrations(path: FilePath) -> list[Calibration]:
    """Read a table with `tip_1` and `tip_2`, or `taxon`; and with `minimum_age`, `maximum_age` or both."""
    source = f"The table of calibrations {path}"
    titles = TITLES | dict.fromkeys((*NAME_COLUMNS, *KIND_COLUMNS), ())
    table = read_table(path, titles, what="table of calibrations")
    has = table.columns.keys()
    if not ({"tip_1", "tip_2"} <= has or "taxon" in has) or not has & {"minimum_age", "maximum_age"}:
        raise InputError(
            f"{source} needs the columns tip_1 and tip_2, or taxon; and minimum_age, maximum_age or both. "
            f"Of those it has {', '.join(column for column in TITLES if column in has) or 'none'}. Correct its header."
        )
    calibrations: list[Calibration] = []
    for row in table.rows:
        if all(cell.lower() in NOTHING or UNIT.fullmatch(cell) for cell in row.cells.values()) and not calibrations:
            continue  # a row of units under the header
        try:
            calibrations.append(_calibration(row, decimal_comma=table.delimiter == SEMICOLON))
        except InputError as error:
            raise InputError(f"{source}, line {row.line}: {error}") from None
    if not calibrations:
        raise InputError(f"{source} has no rows below its header. Add a row for each calibration.")
    return calibrations


def check_scale(calibrations: Sequence[Calibration]) -> None:
    """Refuse calibrations under which all ages could be multiplied, or divided, without end."""
    for lacking, remedy, is_there in (
        ("maximum", "older", any(each.maximum_age for each in calibrations)),
        ("minimum", "younger", any(each.minimum_age for each in calibrations)),
    ):
        if not is_there:
            named = f"None of the calibrations {some_names([str(each) for each in calibrations])}"
            raise InputError(
                f"{named if calibrations else 'No calibration'} has a {lacking} age, which leaves the scale open: the "
                f"tree could be any amount {remedy}. Give one node, such as the root, a {lacking}_age or a fixed age."
            )


def _calibration(row: Row, *, decimal_comma: bool) -> Calibration:
    cells = {column: " ".join(text.split()) for column, text in row.cells.items() if text.lower() not in NOTHING}
    tips = tuple(cells.get(column, "") for column in ("tip_1", "tip_2"))
    name, taxon = next((cells[column] for column in NAME_COLUMNS if column in cells), ""), cells.get("taxon", "")
    if cells.get("maximum_age", "").lower() in ("inf", "infinity"):
        del cells["maximum_age"]
    ages: dict[str, Any] = {column: _age(cells.get(column), decimal_comma) for column in ("minimum_age", "maximum_age")}
    kinds = {_kind(cells.get(column, "")) for column in KIND_COLUMNS}
    if cells.get("stem", "").lower() in ("yes", "true", "y", "x", "1"):
        kinds.add("stem")
    if any(tips):
        calibration = Calibration(tips=tips, name=name or taxon, line=row.line, **ages)
        if "stem" in kinds:
            message = f"The calibration {calibration} says stem, but two tips always mean their last common ancestor."
            warnings.warn(message + " Check that they part at the stem node.", PumperWarning, stacklevel=3)
        return calibration
    kinds.add(_kind(taxon))
    if {"crown", "stem"} <= kinds:
        raise InputError(f"The calibration of {taxon!r} says both crown and stem. Keep one.")
    return Calibration(taxon=KIND.sub("", taxon), stem="stem" in kinds, name=name, line=row.line, **ages)


def _kind(text: str) -> str:
    return (match[1] or match[2]).lower() if (match := KIND.search(text)) else ""


def _age(text: str | None, decimal_comma: bool) -> float | None:
    if text is None:
        return None
    if not (match := AGE.fullmatch(unicodedata.normalize("NFKC", text))):
        raise InputError(f"{text!r} is not an age. Write one number above 0, such as 66.5, or leave the cell empty.")
    if THOUSANDS_OR_DECIMALS.fullmatch(number := match[1]) and not decimal_comma:
        raise InputError(
            f"{text!r} could mean two ages. Write {number.replace(',', '')} or {number.replace(',', '.')}."
        )
    return float(number.replace(",", "."))

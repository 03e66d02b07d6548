"""Read the numbers in a CSV file's cells. One file has one decimal mark."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from symbolic.errors import ModelError, shown

_SIGNS = str.maketrans("−–‐’", "---'", "$€£¥")
_WRAPPED = re.compile(r"""="(.*)"|'(.*?)'?""")
_DATE = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{2,4}\b|\d{1,2}[- ][^\W\d]{3}")
_NUMBERS = {
    mark: re.compile(
        rf"(?P<sign>[-+]?)(?=[{mark}]?\d)"
        rf"(?P<whole>\d*|[1-9]\d{{0,2}}(?P<group>[{other} '])\d{{3}}(?:(?P=group)\d{{3}})*)"
        rf"(?:[{mark}](?P<fraction>\d*))?(?:[eE](?P<power>[-+]?\d{{1,4}}))? ?(?P<percent>%?)"
    )
    for mark, other in (".,", ",.")
}
_PERCENT = re.compile(r"(?<!\d)(?<!\d )%|(?<![a-z])(?:per ?cent|pct)(?![a-z])", re.IGNORECASE)


class Cell(NamedTuple):
    text: str
    line: int

    def __str__(self) -> str:
        return f"line {self.line} has {shown(self.text, 40) if self.text else 'an empty cell'}"

    @property
    def plain(self) -> str:
        """Without what a spreadsheet's formats add. Accountants write -1 as (1)."""
        if not (text := self.text).strip("0123456789.,-"):
            return text
        if wrapped := _WRAPPED.fullmatch(text):
            text = wrapped[1] or wrapped[2] or ""
        if not re.search("[²³¹⁰-⁹]", text):  # or 10² would be 102
            text = unicodedata.normalize("NFKC", text)
        text = text.translate(_SIGNS).strip()
        return f"-{text[1:-1]}" if text.startswith("(") and text.endswith(")") else text

    @property
    def is_number(self) -> bool:
        plain = self.plain
        return bool(_NUMBERS["."].fullmatch(plain) or _NUMBERS[","].fullmatch(plain))

    @property
    def starts_as_a_number(self) -> bool:
        return bool(re.match(r"[-+]?[.,]?\d", self.plain))

    def value(self, mark: str, is_percent: bool = False) -> float | None:
        if not (found := _NUMBERS[mark].fullmatch(self.plain)):
            return None
        # Moving the point gives 2.3% the very bits of 0.023, and dividing would not.
        power = int(found["power"] or 0) - 2 * bool(found["percent"] or is_percent)
        whole = found["whole"].replace(found["group"] or " ", "")
        return float(f"{found['sign']}0{whole}.{found['fraction'] or 0}e{power}")

    def refusal(self) -> ModelError:
        if _DATE.match(self.text):
            advice = "Count dates in the model's unit of time."
        else:
            advice = "Fill it in, or start the line with # to leave it out."
        return ModelError(f"{self}; expected a finite number. {advice}")


Row = list[Cell]


class Notation(NamedTuple):
    separator: str
    #: What the user has said: the decimal mark, and whether bare values are percentages.
    mark: str | None
    is_percent: bool
    titles: tuple[Cell, ...] = ()

    def numbers(self, knots: Sequence[Row], values: Row, heading: Cell) -> list[list[float]]:
        """Each list of `knots`, and then the `values`."""
        cells = [cell for group in (*knots, values) for cell in group]
        if faulty := [cell for cell in cells if not cell.is_number]:
            raise min(faulty, key=lambda cell: cell.line).refusal()
        mark = self.mark or self._mark_of(cells)
        found = [_read(group, mark, False) for group in knots]
        found.append(_read(values, mark, self.is_percent))
        hints = [cell for cell in (heading, *self.titles) if _PERCENT.search(cell.text)]
        if hints and not (self.is_percent or any("%" in cell.plain for cell in values)):
            raise ModelError(
                f"{hints[0]}, over numbers with no % sign. Add :percent to the file's name if 5 "
                "means 0.05, or else take that out of the file."
            )
        return found

    def _mark_of(self, cells: Row) -> str:
        readings = [(cell, cell.value("."), cell.value(",")) for cell in cells]
        points = [cell for cell, _, with_comma in readings if with_comma is None]
        commas = [cell for cell, with_point, _ in readings if with_point is None]
        if points and commas:
            raise ModelError(f"{points[0]} and {commas[0]}; expected one decimal mark in a file.")
        mark = "," if commas else "."
        if any("," in cell.text and "." in cell.text for cell in points + commas):
            return mark
        # Such as 1.234. Its sign is taken as the mark if other numbers or the separator agree.
        for cell in (cell for cell, *both in readings if len({*both} - {None}) > 1):
            is_clear = mark in cell.text and (points or commas or self.separator != ";")
            if not (is_clear or (points and self.separator == ",")):
                raise ModelError(
                    f"{cell}, which may be {cell.value('.'):.15g} or {cell.value(','):.15g}. Name "
                    "the decimal mark, by adding :point or :comma to the file's name."
                )
        return mark


def _read(cells: Row, mark: str, is_percent: bool) -> list[float]:
    numbers = []
    for cell in cells:
        if (number := cell.value(mark, is_percent)) is None:
            raise ModelError(f"{cell}; expected a number whose decimal mark is {mark!r}.")
        if not math.isfinite(number):
            raise cell.refusal()
        numbers.append(number)
    signed = {"%" in c.plain: c for c, number in zip(cells, numbers, strict=True) if number}
    if len(signed) > 1 and not is_percent:
        raise ModelError(f"{signed[True]} and {signed[False]}; expected % on all or on none.")
    return numbers

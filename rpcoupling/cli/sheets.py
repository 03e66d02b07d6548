"""Split a CSV file into cells, however it was saved."""

import codecs
import csv
import io
import re
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from rpcoupling.cli.cells import Cell, Notation, Row
from symbolic.errors import ModelError

# UTF-32's marks come first, since one of them starts with UTF-16's.
_WIDE_STARTS = {
    **dict.fromkeys((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    **dict.fromkeys((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
}
_SEPARATORS = (";", "\t", "|", ",", " ")
_LINES_OF_A_TRIAL, _LETTERS_OF_A_TRIAL = 200, 200

# A spreadsheet's errors, such as #N/A or ####, are cells and no comments.
_COMMENT = re.compile(r'\s*"?(?:#(?![A-Z/0]+[!?]|N/?[AV]\b|#+[,;\t]\s*[-\d#])|//|%)+')
_REMARK = re.compile(r'(?<=[\d%)]) +(?:#|//) [^"]*$')
_DECLARATION = re.compile(r'"?sep=."?[,;\t]*', re.IGNORECASE)


class Sheet(NamedTuple):
    """`header` is the text above the `rows`, or empty. Two rows of it make a line each."""

    header: Row
    rows: list[Row]
    notation: Notation

    @property
    def width(self) -> int:
        return max(map(len, self.rows))

    def column(self, index: int) -> Row:
        return [row[index] if index < len(row) else Cell("", row[0].line) for row in self.rows]

    def heading(self, index: int) -> Cell:
        return self.header[index] if index < len(self.header) else Cell("", self.rows[0][0].line)

    def with_columns(self, kept: Sequence[int]) -> "Sheet":
        header = [self.heading(index) for index in kept] if self.header else []
        rows = [list(row) for row in zip(*map(self.column, kept), strict=True)]
        return Sheet(header, rows, self.notation)

    def with_first_row_as_header(self) -> "Sheet":
        if len(self.rows) < 2:
            raise ModelError(f"line {self.rows[0][0].line} is a header; expected rows under it.")
        return Sheet(self.rows[0], self.rows[1:], self.notation)

    def transposed(self) -> "Sheet":
        rows = [self.header] * (len(self.header) == self.width) + self.rows
        columns = [
            [cell or Cell("", row[0].line) for cell, row in zip(column, rows, strict=True)]
            for column in zip_longest(*rows)
            if any(cell and cell.text for cell in column)
        ]
        return _below_the_titles(columns, self.notation)


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if `data` is in either."""
    for start, name in _WIDE_STARTS.items():
        if data.startswith(start):
            return name
    if b"\0" in data[:2]:  # half of an ASCII letter, in UTF-16 with no mark
        return "utf-16-le" if data[0] else "utf-16-be"
    return None


def read_sheet(file: str, mark: str | None = None, is_percent: bool = False) -> Sheet:
    """`mark` is the decimal mark, if the user has named it."""
    lines = _uncommented(re.split(r"\r*\n|\r", _text(file)))
    trial = [line[:_LETTERS_OF_A_TRIAL] for line in lines if line][:_LINES_OF_A_TRIAL]

    def merit(separator: str) -> tuple[int, bool]:
        """The digits that then stand in numbers. 1,5 alone is two, unless a comma is the mark."""
        rows = [row for line in trial for row in _split([line], separator)]
        numbers = [[cell.text for cell in row if cell.is_number] for row in rows]
        digits = sum(letter.isdigit() for row in numbers for text in row for letter in text)
        return digits, separator != mark and any(len(row) > 1 for row in numbers)

    separator = max(_SEPARATORS, key=merit)
    return _below_the_titles(_split(lines, separator), Notation(separator, mark, is_percent))


def _text(file: str) -> str:
    try:
        data = Path(file).expanduser().read_bytes()
        text = data.decode(wide_encoding(data) or "utf-8")
    except UnicodeError:
        text = data.decode("cp1252", "replace")  # code pages agree on digits and separators
    except (OSError, ValueError, RuntimeError) as error:
        raise ModelError(f"it cannot be read: {getattr(error, 'strerror', error)}.") from None
    if "\0" in text:
        raise ModelError("it is not text. Save a workbook as CSV, and unpack an archive.")
    return re.sub("[\x1a\ufeff\u200b\u200e\u200f]", "", text)


def _uncommented(lines: Sequence[str]) -> list[str]:
    """A comment above everything else may be the header, as NumPy writes it, so its words stay."""
    kept, has_begun = [], False
    for line in lines:
        if comment := _COMMENT.match(line):
            words = line[comment.end() :]
            line = "" if has_begun or re.search(r'"|(?<![^\W_])\d', words) else words
        elif _DECLARATION.fullmatch(line):
            line = ""
        else:
            has_begun = has_begun or bool(line.strip())
        kept.append(_REMARK.sub("", line))
    return kept


def _split(lines: Sequence[str], separator: str) -> list[Row]:
    """The rows that are not blank, without their trailing separators."""
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    text = io.StringIO("\n".join(lines))
    reader, rows, line = csv.reader(text, delimiter=separator, skipinitialspace=True), [], 1
    try:
        for fields in reader:
            if re.search(rf"\n *[-+.\d][\d.,]*[{separator}]", "\0".join(fields)):
                raise csv.Error  # it has swallowed rows
            row = [Cell(field.strip(), line) for field in fields]
            while row and not row[-1].text:
                row.pop()
            rows += [row] * bool(row)
            line = reader.line_num + 1
    except csv.Error:
        raise ModelError(f"line {line} starts a cell that runs on. Close its quote.") from None
    return rows


def _below_the_titles(rows: list[Row], notation: Notation) -> Sheet:
    """A row with a number in it is never dropped, unless a header stands below it."""
    if not any(cell.is_number for row in rows for cell in row):
        faulty = [cell for row in rows for cell in row if cell.starts_as_a_number]
        raise faulty[0].refusal() if faulty else ModelError("it holds no numbers.")
    margin = min(next(i for i, cell in enumerate(row) if cell.text) for row in rows)
    rows = [row[margin:] for row in rows]
    has_data = [
        any(cell.is_number for cell in row) or all(cell.starts_as_a_number for cell in row[:2])
        for row in rows
    ]
    first = has_data.index(True)
    for i, row in enumerate(rows[:-1]):
        if len(row) > 1 and row[0].is_number and row[1].is_number:
            break
        if not has_data[i] and has_data[i + 1] and len(row) >= len(rows[i + 1]) > 1:
            first = i + 1
    header, body = rows[first - 1] if first else [], rows[first:]
    if len(body) > 1 and len(body[0]) == 1 < len(body[1]) and not body[0][0].is_number:
        body = body[1:]  # a title that starts with a date
    width = max(map(len, body))
    while width > 1 and len(body[-1]) == 1 and not body[-1][0].starts_as_a_number:
        body = body[:-1]  # a footnote
    titles = (*notation.titles, *(row[0] for row in rows[:first] if len(row) == 1))
    header = header if len(header) > 1 or width == 1 else []
    if first > 1 and len(upper := rows[first - 2]) >= len(header) > 1:  # names, over their units
        pairs = zip_longest(upper, header, fillvalue=Cell("", header[0].line))
        header = [Cell(f"{high.text}\n{low.text}".strip(), low.line) for high, low in pairs]
    return Sheet(header, body, notation._replace(titles=titles))

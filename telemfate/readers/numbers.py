"""Numbers as people and spreadsheets write them: either decimal mark, marks between thousands, and units."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
AS_TYPED = r"[+-]?[.,]?\d[\d.,]*"
OTHER_MARK = {".": ",", ",": "."}
MARK_NAMES = {".": "point", ",": "comma"}


class Rewritten(NamedTuple):
    text: pa.Array
    """With a decimal point, and nothing between the thousands."""
    doubtful: np.ndarray
    """Cells such as 13.597, where nothing shows which kind of mark that is. They are left as decimals."""
    mark: str = ""


def fits(cells: pa.Array, pattern: str) -> np.ndarray:
    return np.asarray(pc.match_substring_regex(cells, f"^(?:{pattern})$").fill_null(False))


def _grouped(mark: str) -> str:
    return rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+"


def decimal_marks(columns: Iterable[pa.Array]) -> set[str]:
    """Those that some cell can only have as its decimal mark."""
    found = set()
    for cells in columns:
        for mark, other in OTHER_MARK.items():
            alone = fits(cells, rf"[+-]?\d*\{mark}\d+") & ~fits(cells, _grouped(mark))
            if (alone | fits(cells, rf"{_grouped(other)}(\{mark}\d+|\{other}\d{{3}})")).any():
                found.add(mark)
    return found


def without_unit(cells: pa.Array, column: str) -> pa.Array:
    """Takes off the unit that the column's name ends in, as from ``2.05 m`` under ``depth_m``."""
    words = re.findall(r"[^\W\d_]+", column)
    if len(words) < 2:
        return cells
    return pc.replace_substring_regex(cells, rf"(?i)^({AS_TYPED})[\s\x{{a0}}°]*{re.escape(words[-1])}$", r"\1")


def rewritten(cells: pa.Array, marks_of_file: Callable[[], set[str]], delimiter: str, *, whole: bool) -> Rewritten:
    """``whole`` marks counts and days, in which 1,200 is over a thousand."""
    text, doubt = cells, (np.zeros(len(cells), bool), "")
    if pc.any(pc.match_substring_regex(cells, r"[^-+\d.]")).as_py():
        text = pc.replace_substring(pc.replace_substring_regex(cells, r"[\s\x{a0}\x{202f}'’°]", ""), "−", "-")
    for mark in (mark for mark in OTHER_MARK if pc.any(pc.match_substring(text, mark)).as_py()):
        grouped = fits(text, _grouped(mark))
        between_thousands = fits(text, rf"{_grouped(mark)}(\{OTHER_MARK[mark]}\d+|\{mark}\d{{3}})")
        if (unclear := grouped & ~between_thousands).any():
            is_decimal = not between_thousands.any() and _is_decimal(
                mark, decimal_marks([cells]), marks_of_file, delimiter, whole
            )
            between_thousands = between_thousands | (unclear & (is_decimal is False))
            doubt = (unclear, mark) if is_decimal is None else doubt
        if between_thousands.any():
            text = pc.if_else(pa.array(between_thousands), pc.replace_substring(text, mark, ""), text)
    return Rewritten(pc.replace_substring(text, ",", "."), *doubt)


def _is_decimal(
    mark: str, of_column: set[str], of_file: Callable[[], set[str]], delimiter: str, whole: bool
) -> bool | None:
    """What the mark in 13.597 or 13,597 is: by its column, then by the other columns, then by the file's custom.

    A comma among decimal points stays in doubt, since people slip one in.
    """
    if mark in of_column or (mark == "." and not delimiter):  # a workbook's own numbers have a point
        return True
    if whole and (mark == "," or delimiter == ";"):
        return False
    shown = of_column or of_file()
    if shown == {mark} or (not shown and mark == ("," if delimiter == ";" else ".")):
        return True
    if mark in shown and not of_column and delimiter != ";":
        return True if mark == "." else None
    return False if shown == {OTHER_MARK[mark]} and mark == "." and delimiter != "," else None

"""Squares up ragged CSV text, which pyarrow cannot parse as it stands."""

import numpy as np

from telemfate.runtime.compiled import kernel

NEWLINE, RETURN, QUOTE = 10, 13, 34


@kernel
def measure_rows(text: np.ndarray, delimiter: int, ends: np.ndarray, widths: np.ndarray) -> int:
    """Fill in where each row ends and how many cells it has. Returns the rows, negated if a quote is never closed."""
    rows, cells, quoted, may_open = 0, 1, False, True
    for i in range(len(text)):
        byte = text[i]
        if quoted:
            quoted = byte != QUOTE
            may_open = True
        elif byte == delimiter:
            cells += 1
            may_open = True
        elif byte == NEWLINE or (byte == RETURN and text[i + 1] != NEWLINE):
            ends[rows], widths[rows] = i, cells
            rows, cells, may_open = rows + 1, 1, True
        else:
            quoted = may_open and byte == QUOTE
            may_open = False
    return -rows - 1 if quoted else rows


@kernel
def pad_rows(text: np.ndarray, delimiter: int, ends: np.ndarray, missing: np.ndarray, out: np.ndarray) -> int:
    """Copy the rows to ``out``, each with its missing cells added. Returns the bytes written."""
    size, start = 0, 0
    for row in range(len(ends)):
        end = ends[row]
        if end > start and text[end - 1] == RETURN:
            end -= 1
        for i in range(end - start):
            out[size + i] = text[start + i]
        size += end - start
        for i in range(missing[row]):
            out[size + i] = delimiter
        size += missing[row]
        out[size] = NEWLINE
        size, start = size + 1, ends[row] + 1
    return size

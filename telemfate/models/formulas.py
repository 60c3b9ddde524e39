"""Formulas such as ``~ temperature + species``, as design matrices."""

from __future__ import annotations

import ast
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from telemfate.errors import InputError, Problem, listing, suggest

FUNCTIONS = ("C", "I", "bs", "center", "exp", "log", "poly", "scale")
FACTORS = ("period", "month", "quarter", "year")
"""Alone these are categories. Inside a call, as in ``I(year >= 2000)``, they are numbers."""
HIERARCHICAL = "hierarchical"
MOST_COLUMNS = 1000
SYNTAX = (
    ast.Expression,
    ast.Call,
    ast.Name,
    ast.Constant,
    ast.BinOp,
    ast.UnaryOp,
    ast.Compare,
    ast.keyword,
    ast.List,
    ast.Load,
)


@dataclass(frozen=True)
class Formula:
    matrix: np.ndarray
    names: list[str]
    hierarchical: bool
    design: Callable[[pd.DataFrame], np.ndarray] | None = None


def names_in(spec: str) -> set[str]:
    """Every word that could be a covariate."""
    return {quoted or word for quoted, word in re.findall(r"`([^`]+)`|([^\W\d]\w*)", spec)} if "~" in spec else set()


def design_matrix(name: str, spec: str, cells: pd.DataFrame) -> Formula:
    """The first column is always the intercept."""

    def refuse(message: str, remedy: str) -> InputError:
        return InputError(Problem(f"model.{name} = {spec!r} {message}", remedy))

    if spec.replace(" ", "") in (f"~{HIERARCHICAL}", "~1"):
        return Formula(np.ones((len(cells), 1)), ["Intercept"], HIERARCHICAL in spec)
    import formulaic

    try:
        terms = list(formulaic.Formula(spec))
    except (formulaic.errors.FormulaicError, SyntaxError, ValueError, TypeError) as error:
        raise refuse(
            f"is not a formula ({str(error).splitlines()[0]})", 'Write it like "~ temperature + species".'
        ) from None
    if "1" not in map(str, terms):
        raise refuse("has no intercept", "Leave out the 0 or -1: the fitted rates are the same with it.")
    kept = [term for term in terms if str(term) != HIERARCHICAL]
    used: set[str] = set()
    for factor in (factor for term in kept for factor in term.factors if factor.expr != "1"):
        used |= {factor.expr} if factor.eval_method.value == "lookup" else _variables(factor.expr, refuse)
    for variable in sorted(used):
        if variable not in cells:
            raise refuse(
                f"uses {variable!r}, which is not a covariate here",
                suggest(variable, [c for c in cells if c[0] != "_"]),
            )
        if (blank := cells[variable].isna()).any():
            by_period = blank.groupby(cells.period.to_numpy()).all()
            where = (
                f"periods {listing(by_period.index[by_period])}"
                if by_period.any()
                else f"fish {listing(cells._fish[blank].unique())}"
            )
            raise refuse(f"uses {variable!r}, which is missing for {where}", "Fill it in, or narrow the study.")

    def spelled(factor: Any) -> str:
        return (
            f"C({factor.expr})"
            if factor.expr in FACTORS
            else f"`{factor.expr}`"
            if factor.expr in cells
            else f"{{{factor.expr}}}"
        )

    text = " + ".join(["1", *(":".join(map(spelled, term.factors)) for term in kept if str(term) != "1")])
    data = cells[sorted(used)].apply(
        lambda column: column if pd.api.types.is_numeric_dtype(column) else column.astype(str).astype("category")
    )
    try:
        with np.errstate(all="ignore"):
            built = formulaic.model_matrix(text, data, context={}, na_action="raise")
            matrix = np.asarray(built, float)
    except (formulaic.errors.FormulaicError, ValueError, TypeError) as error:
        raise refuse(
            f"cannot be worked out ({str(error).splitlines()[0][:200]})", "Check each term against its covariate."
        ) from None
    if matrix.shape[1] > MOST_COLUMNS or not np.isfinite(matrix).all():
        raise refuse(
            f"gives values that are not finite, or over {MOST_COLUMNS} columns",
            "Check each term against its covariate.",
        )
    return Formula(
        matrix,
        list(built.columns),
        len(kept) < len(terms),
        lambda rows: np.asarray(built.model_spec.get_model_matrix(rows), float),
    )


def _variables(code: str, refuse: Callable[[str, str], InputError]) -> set[str]:
    """A study folder may come from anyone, so a formula may do arithmetic and nothing else."""
    quoted = re.findall(r"`([^`]+)`", code)
    tree = ast.parse(re.sub(r"`[^`]+`", "1", code), mode="eval")
    called = [node.func for node in ast.walk(tree) if isinstance(node, ast.Call)]
    plain = all(isinstance(node, (*SYNTAX, ast.operator, ast.unaryop, ast.cmpop)) for node in ast.walk(tree))
    if not plain or any(getattr(function, "id", "") not in FUNCTIONS for function in called):
        raise refuse(
            f"has {code!r}, which a formula may not do", f"Use arithmetic, comparisons and {listing(FUNCTIONS, 9)}."
        )
    return {*quoted, *(node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and node not in called)}

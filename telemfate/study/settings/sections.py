"""What every section of study.toml is built from."""

from __future__ import annotations

import ast
import inspect
from itertools import pairwise
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


def as_names(value: Any) -> Any:
    return [str(one) for one in (value if isinstance(value, list | tuple) else [value])]


def as_words(value: Any) -> Any:
    return [word.strip() for name in as_names(value) for word in name.split(",") if word.strip()]


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("is not a number. Write a number.")
    return value


Names = Annotated[list[str], BeforeValidator(as_names)]
Number = Annotated[float, BeforeValidator(_number)]
Positive = Annotated[Number, Field(gt=0, le=1e6)]
Days = Annotated[Number, Field(ge=0, le=1e5)]
Share = Annotated[Number, Field(ge=0, le=1)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @classmethod
    def meanings(cls) -> dict[str, str]:
        """Of each key: the docstring under it. pydantic could read them, but would do so at every start."""
        body = ast.parse(inspect.getsource(cls)).body[0].body  # type: ignore[attr-defined]
        return {
            ast.unparse(key.target): inspect.cleandoc(ast.literal_eval(below.value))
            for key, below in pairwise(body)
            if isinstance(key, ast.AnnAssign) and isinstance(below, ast.Expr)
        }

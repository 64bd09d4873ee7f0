"""The key `formula`: numbers, headers, brackets and + - * /. Nothing else is ever evaluated."""

import ast
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from clolib.base.arrays import Floats
from clolib.base.errors import InputError

_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
}
#: A header between backticks, or one that is a single word.
_HEADER = r"(`[^`]+`|(?<![\w.])[^\W\d]\w*)"


def compute(formula: str, column: Callable[[str], Floats]) -> Any:
    """Return the value of a formula, given a function from each header to its numbers.

    Examples
    --------
    >>> compute("(1 - `Recovery Rate`) / 2", lambda header: np.array([0.5, 1]))
    array([0.25, 0.  ])
    """

    def value(node: ast.expr) -> Any:
        match node:
            case ast.Constant(int(number) | float(number)):
                return float(number)
            case ast.Name(name):
                return column(parts[int(name[1:])].strip("`"))
            case ast.UnaryOp(sign, operand):
                return _OPERATORS[type(sign)](value(operand))
            case ast.BinOp(left, operator, right):
                return _OPERATORS[type(operator)](value(left), value(right))
        raise SyntaxError

    # Each header is named by its place, since Python's parser would not take one such as `yield`.
    parts = re.split(_HEADER, formula)
    text = "".join(f" _{k} " if k % 2 else part for k, part in enumerate(parts)).replace("−", "-")
    try:
        if not re.fullmatch(r"[\w\s.()+*/-]+", text):
            raise SyntaxError
        with np.errstate(all="ignore"):
            return value(ast.parse(" ".join(text.split()), mode="eval").body)
    except (SyntaxError, KeyError, OverflowError):
        raise InputError(
            f"The formula {formula!r} may hold only numbers, headers, brackets and + - * /. Put a "
            "header of several words between backticks, as in 1 - `Recovery Rate`."
        ) from None

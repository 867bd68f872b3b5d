"""What a formula may contain. formulaic runs any Python, so every formula passes here first."""

import ast
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from formulaic.utils.code import sanitize_variable_names

from bayestobit._errors import DataError, ModelError, suggest

FUNCTIONS = ("C", "I", "center", "scale", "poly", "bs", "cr", "cc", "abs", "log", "exp")
NUMPY_FUNCTIONS = frozenset(
    name for name, value in vars(np).items() if isinstance(value, np.ufunc) and not value.signature
) | {"where", "clip"}
_SYNTAX = (ast.BinOp, ast.UnaryOp, ast.Compare, ast.Constant, ast.List, ast.Tuple, ast.keyword)


@dataclass
class Variables:
    """The columns that a formula reads, in order, and those that it only ever passes to `C`."""

    names: list[str] = field(default_factory=list)
    numeric: set[str] = field(default_factory=set)

    def is_categorical(self, name: str) -> bool:
        return name not in self.numeric


def check_terms(terms: Any, columns: Collection[str], context: Mapping[str, Any]) -> Variables:
    """Refuse anything but columns, arithmetic, comparisons and the allowed functions."""
    found = Variables()

    def column(name: str, categorical: bool = False) -> None:
        if name not in columns:
            if name in context:
                return
            raise DataError(f"The data have no column {name!r}. {suggest(name, columns)}")
        if name not in found.names:
            found.names.append(name)
        if not categorical:
            found.numeric.add(name)

    def visit(node: ast.AST, aliases: dict[str, str], categorical: bool = False) -> None:
        if isinstance(node, ast.Name):
            column(aliases.get(node.id, node.id), categorical)
        elif isinstance(node, ast.Call):
            name = ast.unparse(node.func)
            allowed = [*FUNCTIONS, *context, *(f"np.{name}" for name in NUMPY_FUNCTIONS)]
            if name not in allowed:
                raise ModelError(f"A formula cannot call {name!r}. Pass it in context=.")
            for argument in (*node.args, *node.keywords):
                visit(argument, aliases, name == "C")
        elif isinstance(node, _SYNTAX):
            for child in ast.iter_child_nodes(node):
                visit(child, aliases)
        elif not isinstance(node, ast.operator | ast.unaryop | ast.cmpop | ast.Load):
            raise ModelError(f"A formula cannot contain {ast.unparse(node)!r}.")

    for term in terms:
        for factor in term.factors:
            if factor.eval_method.value == "lookup":
                column(factor.expr)
            elif factor.eval_method.value == "python":
                aliases: dict[str, str] = {}
                code = sanitize_variable_names(factor.expr, {}, aliases)
                visit(ast.parse(code, mode="eval").body, aliases)
    return found

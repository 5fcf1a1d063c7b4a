"""Makes small deliberate faults in a source file, one at a time.

mutmut leaves module-level constants and tables alone, and those are where our gates are. cosmic-ray
has no seeded sample, and does not delete statements.
"""

import ast
import copy
from typing import NamedTuple

_SWAPS = {
    ast.Lt: ast.LtE, ast.LtE: ast.Lt, ast.Gt: ast.GtE, ast.GtE: ast.Gt,
    ast.Eq: ast.NotEq, ast.NotEq: ast.Eq, ast.Is: ast.IsNot, ast.IsNot: ast.Is,
    ast.In: ast.NotIn, ast.NotIn: ast.In, ast.And: ast.Or, ast.Or: ast.And,
    ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult,
}  # fmt: skip
_NAMES = {"min": "max", "max": "min", "any": "all", "all": "any"}
_TYPES = ("annotation", "returns", "decorator_list", "bases")
_WORDS = {"good": "warn", "warn": "good", "bad": "good", "give_way": "proceed", "proceed": "clear"}


class Mutant(NamedTuple):
    line: int
    column: int
    before: str
    after: str
    node: ast.AST

    def applied_to(self, source):
        lines = source.encode().splitlines(keepends=True)
        start = sum(map(len, lines[: self.line - 1])) + self.column
        end = sum(map(len, lines[: self.node.end_lineno - 1])) + self.node.end_col_offset
        text = self.after if isinstance(self.node, ast.stmt) else f"({self.after})"
        return (source.encode()[:start] + text.encode() + source.encode()[end:]).decode()


def _with(node, **changes):
    node = copy.copy(node)
    vars(node).update(changes)
    return node


def _changed_values(node):
    match node:
        case ast.Constant(value=bool(value)):
            yield ast.Constant(not value)
        case ast.Constant(value=int(value) | float(value)):
            yield ast.Constant(3 * value or 1)
        case ast.Constant(value=str(word)) if word in _WORDS:
            yield ast.Constant(_WORDS[word])
        case ast.Call(func=ast.Name(id=name)) if name in _NAMES:
            yield _with(node, func=ast.Name(_NAMES[name]))
        case ast.Call(func=ast.Name(id="abs"), args=[value]):
            yield value


def _changed_logic(node):
    match node:
        case ast.Compare(ops=[op, *rest]):
            yield _with(node, ops=[_SWAPS[type(op)](), *rest])
        case ast.BoolOp(op=op, values=values):
            yield _with(node, op=_SWAPS[type(op)]())
            for index in range(len(values)):
                yield _with(node, values=values[:index] + values[index + 1 :])
        case ast.BinOp(op=op) | ast.AugAssign(op=op) if type(op) in _SWAPS:
            yield _with(node, op=_SWAPS[type(op)]())
        case ast.UnaryOp(op=ast.Not() | ast.USub(), operand=operand):
            yield operand
        case ast.IfExp(body=body, orelse=orelse):
            yield _with(node, body=orelse, orelse=body)
        case ast.Expr(value=ast.Call()) | ast.Assign(targets=[ast.Attribute()]):
            yield ast.Pass()


def _nodes(node):
    """All but types, assertions, patterns and the insides of messages."""
    yield node
    for name, value in ast.iter_fields(node):
        for child in value if isinstance(value, list) else [value]:
            skipped = isinstance(child, ast.Assert | ast.JoinedStr | ast.pattern)
            if isinstance(child, ast.AST) and not skipped and name not in _TYPES:
                yield from _nodes(child)


def mutants(source):
    tree = ast.parse(source)
    options = {
        id(keyword.value)
        for node in ast.walk(tree)
        if isinstance(node, ast.ClassDef)
        for keyword in node.keywords
    }
    for node in _nodes(tree):
        for new in () if id(node) in options else (*_changed_values(node), *_changed_logic(node)):
            before, after = ast.unparse(node), ast.unparse(new)
            yield Mutant(node.lineno, node.col_offset, before, after, node)

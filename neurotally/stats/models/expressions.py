"""The syntax of a formula, parsed into a tree. Nothing in it is ever run as Python."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from neurotally.errors import InputError
from neurotally.stats.columns import find_name

MAX_TOKENS = 400
MAX_DEPTH = 30

_BINDING = {"~": 1, "|": 2, "||": 2, "+": 3, "-": 3, "*": 4, "/": 4, "%in%": 5, ":": 6, "^": 8}
_SIGN_BINDING = 7
_TOKEN = re.compile(
    r"""`(?P<a>[^`]+)`|"(?P<b>[^"]+)"|'(?P<c>[^']+)'"""
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?![\w.]))"
    r"|(?P<name>[\w.]+(?: +[\w.]+)*)"
    r"|(?P<symbol>\|\||%in%|[~|+\-*/:^(),])"
)


@dataclass(frozen=True)
class Node:
    """A ``column``, ``number``, ``call``, ``operator`` or ``brackets``, with what it applies to."""

    kind: str
    text: str = ""
    args: tuple[Node, ...] = ()

    def is_a(self, kind: str, *texts: str) -> bool:
        return self.kind == kind and self.text in texts

    def walk(self) -> Iterator[Node]:
        yield self
        for arg in self.args:
            yield from arg.walk()

    def columns(self) -> list[str]:
        return list(dict.fromkeys(node.text for node in self.walk() if node.kind == "column"))

    def render(self, name: Callable[[str], str] = str) -> str:
        """As R writes it, with each column's name passed through ``name``."""
        args = [arg.render(name) for arg in self.args]
        if self.kind == "column":
            return name(self.text)
        if self.kind == "number":
            return self.text
        if self.kind != "operator":
            return f"{self.text}({', '.join(args)})"
        if len(args) == 1:
            return self.text + args[0]
        return (self.text if self.text in ":^/" else f" {self.text} ").join(args)


def quote(column: str) -> str:
    """A column's name as it is written in a formula."""
    return column if column.isidentifier() else f"`{column}`"


def parse(text: str, columns: Sequence[str]) -> Node:
    """The tree of a formula whose names are all among ``columns``."""
    parser = _Parser(_tokens(text), columns)
    tree = parser.expression(0, 0)
    if parser.peek():
        raise _unexpected(parser.peek())
    return tree


def _tokens(text: str) -> list[Node]:
    tokens, rest = [], text.strip()
    while rest:
        match = _TOKEN.match(rest)
        if match is None:
            raise _unexpected(rest[0])
        kind = str(match.lastgroup)
        tokens.append(Node(kind if kind in ("number", "symbol") else "name", match[kind]))
        rest = rest[match.end() :].lstrip()
        if len(tokens) > MAX_TOKENS:
            raise InputError(f"The formula has more than {MAX_TOKENS} parts. Use a simpler model.")
    return tokens


def _unexpected(found: str) -> InputError:
    where = f"cannot have '{found}' where it stands" if found else "ends too early"
    return InputError(
        f"The formula {where}. Write it like: intensity ~ group * region + (1 | subject), with backticks "
        "around a name that holds symbols, as in `area (um2)`."
    )


class _Parser:
    """Precedence climbing, with R's precedences."""

    def __init__(self, tokens: list[Node], columns: Sequence[str]) -> None:
        self.tokens = tokens[::-1]
        self.columns = columns

    def peek(self) -> str:
        return self.tokens[-1].text if self.tokens else ""

    def accept(self, *symbols: str) -> str:
        return self.tokens.pop().text if self.tokens and self.tokens[-1].is_a("symbol", *symbols) else ""

    def expression(self, floor: int, depth: int) -> Node:
        if depth > MAX_DEPTH:
            raise InputError(f"The formula is nested more than {MAX_DEPTH} deep. Use a simpler model.")
        left = self.operand(depth + 1)
        while symbol := self.accept(*(symbol for symbol, binding in _BINDING.items() if binding > floor)):
            right = self.expression(_BINDING[symbol] - (symbol == "^"), depth + 1)
            left = Node("operator", symbol, (left, right))
        return left

    def operand(self, depth: int) -> Node:
        if sign := self.accept("-", "+"):
            return Node("operator", sign, (self.expression(_SIGN_BINDING, depth),))
        if self.accept("("):
            return Node("brackets", "", self.arguments(depth, several=False))
        if not self.tokens or self.tokens[-1].kind == "symbol":
            raise _unexpected(self.peek())
        token = self.tokens.pop()
        if token.kind == "number":
            return token
        if self.accept("("):
            check_function(token.text)
            return Node("call", token.text, self.arguments(depth, several=True))
        return Node("column", find_name(token.text, self.columns))

    def arguments(self, depth: int, *, several: bool) -> tuple[Node, ...]:
        args = [self.expression(0, depth)]
        while several and self.accept(","):
            args.append(self.expression(0, depth))
        if not self.accept(")"):
            raise _unexpected(self.peek())
        return tuple(args)


ARITHMETIC = ("I", "abs", "asin", "exp", "log", "log10", "log1p", "log2", "scale", "sqrt")
FUNCTIONS = (*ARITHMETIC, "as.factor", "cbind", "factor", "offset", "poly")


def check_function(name: str) -> None:
    """Refuse every function but the few that a formula needs."""
    if name not in FUNCTIONS:
        raise InputError(
            f"A formula cannot use '{name}(...)'; it knows {', '.join(FUNCTIONS)}. If that is part of a "
            "column's name, put backticks around the name."
        )

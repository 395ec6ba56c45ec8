"""What a formula in lme4's syntax means: the response, fixed terms, offsets and random terms."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from neurotally.errors import InputError
from neurotally.stats.models.expressions import Node, parse

MAX_TERMS = 256

Term = tuple[Node, ...]


@dataclass(frozen=True)
class Terms:
    """Main effects and interactions, in R's order."""

    intercept: bool
    terms: tuple[Term, ...]


@dataclass(frozen=True)
class RandomTerm:
    """Effects that vary, with free correlations, among the combinations of the ``groups`` columns."""

    effects: Terms
    groups: tuple[str, ...]

    @property
    def name(self) -> str:
        return ":".join(self.groups)


@dataclass(frozen=True)
class Formula:
    """A parsed formula. ``tree`` is the whole of it, as it was typed."""

    tree: Node
    response: Node
    fixed: Terms
    offsets: tuple[Node, ...]
    random: tuple[RandomTerm, ...]


@dataclass
class _Found:
    """What turns up beside the terms while one side of a formula is expanded."""

    intercept: bool = True
    offsets: list[Node] = field(default_factory=list)
    random: list[RandomTerm] = field(default_factory=list)
    variables: dict[Node, None] = field(default_factory=dict)


def parse_formula(text: str, columns: Sequence[str]) -> Formula:
    """Parse ``text``, whose names must be among ``columns``."""
    tree = parse(text, columns)
    if not tree.is_a("operator", "~") or sum(node.is_a("operator", "~") for node in tree.walk()) > 1:
        raise InputError(
            "A formula needs one '~' after the response, as in: intensity ~ group + (1 | subject)."
        )
    found = _Found()
    fixed = _terms(tree.args[1], found)
    return Formula(tree, tree.args[0], fixed, tuple(found.offsets), tuple(dict.fromkeys(found.random)))


def term_name(term: Term) -> str:
    """As in ``group:region``."""
    return ":".join(variable.render() for variable in term)


def _terms(node: Node, found: _Found) -> Terms:
    sets = sorted(_expand(node, found), key=len)
    terms = tuple(tuple(variable for variable in found.variables if variable in term) for term in sets)
    return Terms(found.intercept, terms)


def _expand(node: Node, found: _Found, *, removing: bool = False) -> list[frozenset[Node]]:
    if node.kind == "number":
        if node.text not in ("0", "1"):
            raise InputError(f"The number {node.text} is not a term. Put arithmetic inside I(...).")
        found.intercept = (node.text == "1") != removing
        return []
    if node.kind == "brackets":
        if node.args[0].is_a("operator", "|", "||"):
            found.random += _random_terms(node.args[0])
            return []
        return _expand(node.args[0], found, removing=removing)
    if node.is_a("call", "offset") and len(node.args) == 1:
        found.offsets.append(node.args[0])
        return []
    if node.kind != "operator":
        found.variables.setdefault(node)
        return [frozenset([node])]
    if node.text in ("|", "||"):
        raise InputError("A random term needs brackets around it, as in (1 | subject).")
    left = _expand(node.args[0], found, removing=removing) if len(node.args) == 2 else []
    if node.text == "^":
        return _power(left, node.args[1])
    right = _expand(node.args[-1], found, removing=removing != (node.text == "-"))
    if node.text == "-":
        return [term for term in left if term not in right]
    if node.text != "+" and not (left and right):
        raise InputError(
            f"'{node.render()}' is not a term. Join intercepts, offsets and random terms with '+'."
        )
    outer = [frozenset().union(*left)] if node.text == "/" else left
    products = [a | b for a in outer for b in right]
    return _distinct(
        {"+": left + right, "*": left + right + products, "/": left + products}.get(node.text, products)
    )


def _power(terms: list[frozenset[Node]], exponent: Node) -> list[frozenset[Node]]:
    if exponent.kind != "number" or not exponent.text.isdecimal() or len(terms) < 2:
        raise InputError("In a formula, (a + b + c)^2 crosses terms. For a square, write I(x^2).")
    crossed = terms
    for _ in range(min(int(exponent.text[:4]), len(terms)) - 1):
        crossed = _distinct(crossed + [a | b for a in crossed for b in terms])
    return crossed


def _distinct(terms: list[frozenset[Node]]) -> list[frozenset[Node]]:
    distinct = list(dict.fromkeys(terms))
    if len(distinct) > MAX_TERMS:
        raise InputError(f"The formula expands to more than {MAX_TERMS} terms. Use a simpler model.")
    return distinct


def _random_terms(bar: Node) -> list[RandomTerm]:
    left, right = _Found(), _Found()
    effects, groupings = _terms(bar.args[0], left), _terms(bar.args[1], right).terms
    groups = [[v.args[0] if v.is_a("call", "factor", "as.factor") else v for v in term] for term in groupings]
    plain = groups and all(variable.kind == "column" for term in groups for variable in term)
    misplaced = left.random or left.offsets or right.random or right.offsets
    if not plain or misplaced or not (effects.intercept or effects.terms):
        raise InputError(
            f"({bar.render()}) is not a random term. Write (1 | subject), (1 | subject/section) or "
            "(1 + day | subject)."
        )
    parts = [effects]
    if bar.text == "||":
        parts = [Terms(True, ())] * effects.intercept + [Terms(False, (term,)) for term in effects.terms]
    return [RandomTerm(part, tuple(variable.text for variable in term)) for term in groups for part in parts]

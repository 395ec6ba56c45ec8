"""Model matrices, coded by R's rules."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from neurotally.errors import InputError, listing
from neurotally.stats.columns import count_groups, describe_cell, is_factor
from neurotally.stats.models.expressions import Node
from neurotally.stats.models.formula import Term, Terms, term_name
from neurotally.stats.models.frame import evaluate, factor_column

MAX_COEFFICIENTS = 1500
MAX_ENTRIES = 250_000_000  # 2 GB


@dataclass(frozen=True)
class DesignMatrix:
    """How some terms turn the rows of a model frame into numbers.

    The *centred* coding is treatment coding less 1/k for k levels. A term's coefficients are then differences
    from the reference level, averaged evenly over the other factors: its Type III hypothesis, in the same
    basis as lmerTest's, on which Satterthwaite's degrees of freedom depend slightly.
    """

    terms: Terms
    frame: pd.DataFrame

    def factor(self, variable: Node) -> str | None:
        """The variable's column, if it is a factor."""
        name = factor_column(variable)
        return name if name in self._levels else None

    def factors_of(self, term: Term) -> list[str]:
        return [name for variable in term if (name := self.factor(variable))]

    @cached_property
    def factors(self) -> list[str]:
        return list(dict.fromkeys(name for term in self.terms.terms for name in self.factors_of(term)))

    def levels(self, factor: str) -> list[str]:
        return self._levels[factor]

    @cached_property
    def _levels(self) -> dict[str, list[str]]:
        used = {name for term in self.terms.terms for variable in term for name in variable.columns()}
        return {
            name: self.frame[name].array.categories.tolist() for name in used if is_factor(self.frame[name])
        }

    @cached_property
    def _contrasted(self) -> list[list[bool]]:
        """For each variable of each term, whether its reference level goes without a column."""
        earlier: list[set[Node]] = []
        has_constant, flags = self.terms.intercept, []
        for term in self.terms.terms:
            row = []
            for variable in term:
                margin = set(term) - {variable}
                row.append(any(margin <= other for other in earlier) if margin else has_constant)
                has_constant |= not margin and self.factor(variable) is not None
            flags.append(row)
            earlier.append(set(term))
        return flags

    @cached_property
    def _names_by_term(self) -> list[list[str]]:
        names = []
        for term, flags in zip(self.terms.terms, self._contrasted, strict=True):
            parts = [self._variable_names(variable, flag) for variable, flag in zip(term, flags, strict=True)]
            if math.prod(map(len, parts)) > MAX_COEFFICIENTS:
                raise InputError(
                    f"'{term_name(term)}' needs more than {MAX_COEFFICIENTS} coefficients. If one of its "
                    "columns should hold numbers, look for text in it; otherwise use fewer levels."
                )
            names.append([":".join(combination[::-1]) for combination in itertools.product(*parts[::-1])])
        return names

    def _variable_names(self, variable: Node, contrasted: bool) -> list[str]:
        if factor := self.factor(variable):
            levels = self.levels(factor)
            if len(levels) < 2:
                raise InputError(
                    f"'{factor}' is '{levels[0]}' in every usable row, so there is nothing to compare."
                )
            return [variable.render() + level for level in levels[contrasted:]]
        if variable.is_a("call", "poly"):
            degree = evaluate(variable, self.frame.iloc[:1], self.frame).shape[1]
            return [f"{variable.render()}{power}" for power in range(1, degree + 1)]
        return [variable.render()]

    @cached_property
    def names(self) -> list[str]:
        """R's names for the coefficients."""
        return ["(Intercept)"] * self.terms.intercept + [
            name for part in self._names_by_term for name in part
        ]

    @cached_property
    def spans(self) -> dict[Term, slice]:
        """Each term's coefficients."""
        edges = np.cumsum([self.terms.intercept, *map(len, self._names_by_term)]).tolist()
        return {term: slice(*edges[index : index + 2]) for index, term in enumerate(self.terms.terms)}

    def matrix(self, rows: pd.DataFrame, *, centred: bool = True) -> np.ndarray:
        """The model matrix of ``rows``. A factor that they lack is averaged evenly over its levels."""
        if len(rows) * len(self.names) > MAX_ENTRIES:
            raise InputError(
                f"{len(rows):,} rows by {len(self.names)} coefficients is too large a model. Analyse each "
                "region or subtype by itself."
            )
        matrix = np.ones((len(rows), len(self.names)), order="F")
        for (term, span), flags in zip(self.spans.items(), self._contrasted, strict=True):
            block = np.ones((1, len(rows)))
            for variable, contrasted in zip(term, flags, strict=True):
                coded = self._coded(variable, rows, contrasted, centred)
                block = (coded[:, None] * block[None]).reshape(-1, len(rows))
            matrix[:, span] = block.T
        return matrix

    def _coded(self, variable: Node, rows: pd.DataFrame, contrasted: bool, centred: bool) -> np.ndarray:
        factor = self.factor(variable)
        if factor is None:
            return evaluate(variable, rows, self.frame).reshape(len(rows), -1).T
        count = len(self.levels(factor))
        coding = np.eye(count)[contrasted:] - (contrasted and centred) / count
        if factor not in rows:
            return np.repeat(coding.mean(axis=1, keepdims=True), len(rows), axis=1)
        return coding[:, rows[factor].array.codes]

    def to_treatment(self) -> np.ndarray:
        """The matrix that turns centred coefficients into R's default, treatment-coded ones."""
        used = dict.fromkeys(name for term in self.terms.terms for node in term for name in node.columns())
        rows = self.frame.drop_duplicates(list(used)) if used else self.frame.iloc[:1]
        plain = self.matrix(rows, centred=False)
        size = np.linalg.norm(plain, axis=0)
        return np.linalg.lstsq(plain / size, self.matrix(rows), rcond=None)[0] / size[:, None]

    def require_estimable(self, matrix: np.ndarray) -> None:
        """Refuse a model matrix without full rank, naming the empty cell or the redundant term."""
        if not self.names:
            raise InputError("The formula has no fixed effect. Keep at least the intercept, as in y ~ 1.")
        gram = matrix.T @ matrix
        size = np.sqrt(np.maximum(np.diag(gram), np.finfo(float).tiny))
        gram = gram / size / size[:, None]
        if np.linalg.eigvalsh(gram)[0] > 1e-11:
            return
        for term, span in self.spans.items():
            if np.linalg.eigvalsh(gram[: span.stop, : span.stop])[0] <= 1e-11:
                require_cells(
                    self.frame, self.factors_of(term), "Leave that level out, or drop the interaction."
                )
                raise InputError(
                    f"The effect of '{term_name(term)}' cannot be estimated: it is constant, or follows from the "
                    "terms before it. Remove it or one of those."
                )


def require_cells(frame: pd.DataFrame, factors: list[str], remedy: str) -> None:
    """Refuse factors of which some combination has no row."""
    levels = [frame[name].cat.categories for name in factors]
    missing = math.prod(map(len, levels)) - count_groups(frame, factors)
    if missing:
        present = set(frame[factors].drop_duplicates().itertuples(index=False, name=None))
        empty = (cell for cell in itertools.product(*levels) if cell not in present)
        named = listing(f"({describe_cell(factors, cell)})" for cell in itertools.islice(empty, 3))
        more = f" and {missing - 3} more" if missing > 3 else ""
        raise InputError(
            f"{' × '.join(factors)} cannot be estimated: there are no data for {named}{more}. {remedy}"
        )

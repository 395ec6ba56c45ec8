"""One tested measure, whether its model was chosen from the design or given as a formula."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from neurotally.errors import InputError
from neurotally.stats.design.layout import Layout
from neurotally.stats.design.selection import Selection
from neurotally.stats.models import marginal
from neurotally.stats.models.inference import Inference
from neurotally.stats.models.model import Fit
from neurotally.stats.output.wording import plain


@dataclass(frozen=True)
class Chosen:
    """What was chosen from a design, and why.

    Attributes
    ----------
    animals
        From `animal_values`.
    method
        ``mixed`` (the model of the rows), ``per-animal``, or ``mixed per-animal`` (a mixed model of per-animal
        values, where some are missing).
    reason
        Why the model of the rows is not what gives the tests, as a clause; or empty.
    """

    layout: Layout
    animals: pd.DataFrame
    method: str
    reason: str = ""


@dataclass
class Part:
    """``estimates`` give every reported number. `model` may be their source, or only a cross-check."""

    name: str
    unit: str
    family: str
    estimates: marginal.Estimates
    coefficient_inference: Inference
    fit_model: Callable[[], Fit]
    control: str | None
    adjust: str
    warnings: list[str] = field(default_factory=list)
    selection: Selection | None = None
    chosen: Chosen | None = None

    @classmethod
    def from_fit(cls, fit: Fit, selection: Selection | None = None) -> Part:
        response = fit._formula.response
        name = (
            f"proportion of {response.args[0].render()}"
            if response.is_a("call", "cbind")
            else response.render()
        )
        plain_measure = selection is not None and response.kind == "column"
        return cls(
            name=selection.name + f", as {name}" * (not plain_measure) if selection else name,
            # A formula takes counts as they are, where the selection's unit is per area.
            unit=selection.unit if selection and plain_measure and selection.measure != "count" else "",
            family=fit.family,
            estimates=fit._estimates,
            coefficient_inference=fit._solution.coefficient_inference,
            fit_model=lambda: fit,
            control=fit._control,
            adjust=fit._adjust,
            warnings=[*(selection.warnings if selection else ()), *fit.warnings],
            selection=selection,
        )

    @property
    def title(self) -> str:
        if self.chosen is None:
            return self.name if self.selection else self.fit_model().formula
        layout = self.chosen.layout
        return plain(f"{self.name} by {' × '.join(name for name in layout.by if name not in layout.added)}")

    @property
    def anova(self) -> pd.DataFrame:
        return self.estimates.anova

    @cached_property
    def model(self) -> Fit | None:
        """The mixed model, unless it is only a cross-check and cannot be fitted."""
        try:
            return self.fit_model()
        except InputError:
            return None

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        return marginal.coefficients(self.estimates.design, self.coefficient_inference)

    @cached_property
    def means(self) -> pd.DataFrame:
        return marginal.all_means(self.estimates)

    @cached_property
    def contrasts(self) -> pd.DataFrame:
        return marginal.all_contrasts(self.estimates, control=self.control, adjust=self.adjust)

    @property
    def variances(self) -> pd.DataFrame:
        return self.model.variances if self.model else pd.DataFrame()

    @property
    def animals(self) -> pd.DataFrame:
        """Each animal's value in each condition."""
        if self.chosen is None:
            return pd.DataFrame()
        table = self.chosen.animals[["subject", *self.chosen.layout.by, "value", "_rows"]]
        return table.rename(columns={"_rows": "n_rows"})

    @cached_property
    def classical(self) -> pd.DataFrame:
        from neurotally.stats.design.classical import classical_tests

        return classical_tests(self.chosen, self.control) if self.chosen else pd.DataFrame()

    def bootstrap(self, seed: int) -> pd.DataFrame:
        from neurotally.stats.design.hierarchical import hierarchical_bootstrap

        return (
            hierarchical_bootstrap(self.chosen.layout, self.control, seed=seed)
            if self.chosen
            else pd.DataFrame()
        )

"""`power`: how many animals a study needs, from the variance components of a pilot."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special, stats

from neurotally.errors import InputError
from neurotally.figures import new_figure, style
from neurotally.report.section import Section
from neurotally.stats.choices import DISCRETE, Family, choose
from neurotally.stats.columns import count_groups
from neurotally.stats.conditions import Where, as_list
from neurotally.stats.design.animal_values import animal_values, pick_family
from neurotally.stats.design.layout import Layout, read_layout, varying_kinds
from neurotally.stats.design.selection import as_results, column_for, select, with_unit
from neurotally.stats.models.inference import t_quantile
from neurotally.stats.models.model import fit
from neurotally.stats.output.wording import number
from neurotally.stats.result import Result
from neurotally.stats.scales import SCALES

MOST_ANIMALS = 10_000
CAUTION = 0.8  # Browne (1995), Stat Med 14:1933: plan on an upper confidence limit of the pilot's variance


def power(
    results: pd.DataFrame,
    *,
    measure: str,
    by: str | Sequence[str] = (),
    difference: float | None = None,
    percent: float | None = None,
    target: float = 0.8,
    alpha: float = 0.05,
    analysis: str | None = None,
    level: str | None = None,
    where: Where = None,
    family: str = "auto",
) -> "Power":
    """Work out the animals needed to detect a difference between two levels, by a two-sided t test.

    Parameters
    ----------
    results, measure, analysis, level, where, family
        The pilot, as in `compare`.
    by
        The pilot's factors, of which the first is to be tested; none if it has only one group. If that factor
        varies within animals, the test is paired.
    difference, percent
        The smallest change that matters: in the measure's unit, or as a percentage of the first level's mean.
        Without either, the pilot's own difference is taken, which is a poor guide.
    target, alpha
        The power wanted, and the significance level.
    """
    if not 0 < alpha < target < 1:
        raise InputError(
            f"The power must lie between alpha and 1, as 0.8 does; got {target:g} and alpha {alpha:g}."
        )
    if difference is not None and percent is not None:
        raise InputError("Give the change to detect as a difference or as a percentage, not both.")
    results = as_results(results, [measure])
    factors = list(dict.fromkeys(column_for(name, results) for name in as_list(by)))
    selection = with_unit(
        select(results, measure, needs=factors, analysis=analysis, level=level, where=where)
    )
    if kinds := varying_kinds(selection, factors):
        raise InputError(
            f"The pilot has more than one {kinds[0]}. Keep one with 'where', or add {kinds[0]} to 'by'."
        )
    layout = read_layout(selection, factors)
    if layout.slopes:
        raise InputError(f"Power is worked out for groups, but {layout.slopes[0]} is a continuous number.")
    family = pick_family(selection, layout, choose(family, Family, "family"))
    animals = animal_values(layout, family)
    effect, change = _effect(layout, animals, family, difference, percent, selection.unit)
    components, per_row = _components(layout, animals, family)
    warnings = list(selection.warnings)
    if zero := list(components.loc[components["variance"] == 0, "group"]):
        warnings.append(
            f"The pilot's variance for {zero[0]} came out as zero, probably by chance. More rows per animal will "
            "help less than the table says; plan on the cautious number."
        )
    if difference is None and percent is None:
        warnings.append(
            "The pilot's own difference is a poor guide. Give the smallest change that would matter."
        )
    return Power(selection.name, layout, components, per_row, effect, change, target, alpha, warnings)


def _effect(
    layout: Layout,
    animals: pd.DataFrame,
    family: str,
    difference: float | None,
    percent: float | None,
    unit: str,
) -> tuple[float, str]:
    """The change on the model's scale, and in words."""
    scale = SCALES[family]
    means = (
        animals.groupby(list(layout.by[:1]) or np.zeros(len(animals)), observed=True)["_y"].mean().to_numpy()
    )
    start = float(scale.back(means[0]))
    if percent is not None:
        difference = start * percent / 100
    elif difference is None:
        if len(means) < 2:
            raise InputError(
                "The pilot has one group, so give the change to detect: a difference or a percentage."
            )
        difference = float(scale.back(means[np.abs(means - means[0]).argmax()])) - start
    with np.errstate(all="ignore"):
        effect = abs(float(scale.forward(np.array(start + difference))) - means[0])
    change = f"a change from {number(start)} to {number(start + difference)} {unit}".rstrip()
    if (
        not difference
        or not np.isfinite(effect)
        or (family == "percent" and not 0 <= start + difference <= 100)
    ):
        raise InputError(f"There is no power for {change}. Give a change that is possible and not zero.")
    return effect, change


def _components(layout: Layout, animals: pd.DataFrame, family: str) -> tuple[pd.DataFrame, float | None]:
    """The variance components that blur the comparison, and the rows per animal if more of them would help.

    ``per_animal`` is over how many independent draws of a component one animal's value is averaged.
    """
    by_rows = family not in (*DISCRETE, "percent") and layout.replicated
    frame = layout.frame if by_rows else animals
    model = fit(
        frame, layout.formula("value" if by_rows else "_y", frame), family=family if by_rows else "gaussian"
    )
    paired = [name for name in layout.by[:1] if name in layout.within]
    values = count_groups(frame, ["subject", *paired])
    groupings = [grouping.term.groups for grouping in model._random.groupings]
    counts = [count_groups(frame, names) / values for names in groupings] + [len(frame) / values]
    # What an animal's two levels share cancels in their difference.
    blurs = [count_groups(frame, [*names, *paired]) == count_groups(frame, names) for names in groupings] + [
        True
    ]
    table = model.variances[["group", "variance"]].assign(per_animal=counts)[blurs]
    return table.assign(contribution=table["variance"] / table["per_animal"]), counts[-1] if by_rows else None


def t_power(animals: np.ndarray, effect: float, *, paired: bool, alpha: float) -> np.ndarray:
    """The power of a t test with this many animals at each level, for an effect in SDs of one animal's value."""
    df = (animals - 1) * (1 if paired else 2)
    limit, shift = t_quantile(1 - alpha / 2, df), effect * np.sqrt(animals / 2)
    return stats.nct.sf(limit, df, shift) + stats.nct.sf(limit, df, -shift)


class Power(Result):
    """The outcome of `power`.

    Attributes
    ----------
    animals
        The number needed in each group; or in all, if the comparison is within animals.
    table
        That number with fewer or more rows per animal; ``animals_cautious`` allows for a pilot that happened
        to vary little.
    curve
        Power against the number of animals.
    variances
        The pilot's variance components, and what each adds to the variance of one animal's value.
    """

    def __init__(
        self,
        name: str,
        layout: Layout,
        components: pd.DataFrame,
        rows: float | None,
        effect: float,
        change: str,
        target: float,
        alpha: float,
        warnings: list[str],
    ) -> None:
        self._name, self._change, self._target, self._alpha, self._effect = (
            name,
            change,
            target,
            alpha,
            effect,
        )
        self._paired = bool(layout.by) and layout.by[0] in layout.within
        self._pilot, self.variances, self.warnings = layout.n_animals, components, warnings
        df = layout.n_animals - count_groups(layout.frame, layout.groups)
        caution = np.sqrt(df / special.chdtri(df, CAUTION))
        *others, residual = components["contribution"]
        plans = []
        for multiple in (1, 0.5, 2, 4) if rows else (1,):
            sd = np.sqrt(sum(others) + residual / multiple)
            needed = {"animals": self._needed(sd), "animals_cautious": self._needed(sd * caution)}
            plans.append({"rows_per_animal": (rows or np.nan) * multiple, "sd": sd} | needed)
        self.animals, self._cautious, sd = plans[0]["animals"], plans[0]["animals_cautious"], plans[0]["sd"]
        self.table = pd.DataFrame(plans).sort_values("rows_per_animal", ignore_index=True)
        counts = np.unique(np.linspace(2, max(2 * self.animals, 10), 100).round().astype(int))
        self.curve = pd.DataFrame({"animals": counts, "power": self._power(counts, sd)})

    def _power(self, animals: np.ndarray, sd: float) -> np.ndarray:
        return t_power(animals, min(self._effect / sd, 100), paired=self._paired, alpha=self._alpha)

    def _needed(self, sd: float) -> int:
        for counts in (np.arange(2, 100), np.arange(100, MOST_ANIMALS + 1)):
            enough = self._power(counts, sd) >= self._target
            if enough.any():
                return int(counts[enough.argmax()])
        raise InputError(
            f"To detect {self._change} could take more than {MOST_ANIMALS:,} animals. Aim for a larger change."
        )

    @property
    def findings(self) -> list[str]:
        """The conclusion, as sentences."""
        each = "animals, each measured at both levels," if self._paired else "animals per group"
        return [
            f"{self._name}: {self.animals} {each} give {self._target:.0%} power to detect {self._change} "
            f"(two-sided, α = {self._alpha:g}). A pilot of {self._pilot} animals may understate the variance; "
            f"{self._cautious} would allow for that."
        ]

    def section(self, title: str | None = None) -> Section:
        with style():
            figure = new_figure(5, 3.2)
            axis = figure.subplots()
            axis.plot(self.curve["animals"], 100 * self.curve["power"], marker=".")
            axis.axhline(100 * self._target, color="black", linewidth=0.8, linestyle="--")
            axis.locator_params(axis="x", integer=True)
            axis.set(
                xlabel="animals" if self._paired else "animals per group", ylabel="power (%)", ylim=(0, 102)
            )
        return Section(
            title or f"Animals needed for {self._name}",
            findings=self.findings,
            warnings=self.warnings,
            figures={f"Power to detect {self._change}, with animals sampled as in the pilot.": figure},
            tables={
                "Animals needed": self.table.dropna(axis=1),
                "The pilot's variance components": self.variances,
            },
            methods=(
                f"The number of animals was chosen to give {self._target:.0%} power to detect {self._change} in "
                f"{self._name} with a two-sided {'paired ' * self._paired}t test on per-animal values at α = "
                f"{self._alpha:g}, from the variance components of a pilot of {self._pilot} animals."
            ),
        )

    def _summary(self) -> tuple[list[str], pd.DataFrame]:
        return [*self.findings, *self.warnings], self.table.dropna(axis=1)

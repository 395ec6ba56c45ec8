import numpy as np
import pytest

from neurotally import InputError, stats
from neurotally.stats import simulate


@pytest.mark.parametrize(("d", "animals"), [(0.5, 64), (0.8, 26), (1.0, 17)])
def test_matches_the_textbook_numbers_for_a_t_test(rng, d, animals):
    pilot = simulate.cells(rng, n_cells=10, animal_sd=12)
    sd = np.sqrt(pilot.groupby(["group", "subject"])["value"].mean().groupby("group").var().mean())
    plan = stats.power(pilot, measure="intensity", by="group", difference=d * sd)
    assert plan.animals == animals
    assert plan.table["animals"].is_monotonic_decreasing and (plan.table["animals_cautious"] > animals).all()


def test_a_comparison_within_animals_is_paired(rng):
    pilot = simulate.cells(rng, regions=2, n_cells=10, animal_sd=30, region_sd=8)
    means = pilot.pivot_table(index="subject", columns="region", values="value")
    assert (
        stats.power(
            pilot, measure="intensity", by="region", difference=(means["R2"] - means["R1"]).std()
        ).animals
        == 10
    )


def test_a_pilot_of_controls_only_needs_a_change(rng):
    pilot = simulate.counts(rng, animals=6).query("group == 'control'")
    small, large = (stats.power(pilot, measure="count", percent=percent).animals for percent in (30, 100))
    assert small > large >= 2
    with pytest.raises(InputError, match="give the change"):
        stats.power(pilot, measure="count")
    with pytest.raises(InputError, match="possible and not zero"):
        stats.power(pilot, measure="count", percent=-100)

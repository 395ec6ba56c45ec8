"""Two raters side by side: percent freezing against each other, and a Bland-Altman plot."""

from matplotlib.figure import Figure

from behavior.raters.agreement import Agreement
from neurotally.figures import COLORS, new_figure


def agreement_figure(agreement: Agreement, reference: str, rater: str) -> Figure:
    """One point for each time bin, with the fitted line, the bias and the 95% limits of agreement."""
    figure = new_figure(8.5, 3.8)
    scatter, differences = figure.subplots(1, 2)
    x, y = agreement.percents.T
    scatter.plot([0, 100], [0, 100], color="0.7", linewidth=1)
    scatter.plot(
        [0, 100], [agreement.intercept, agreement.intercept + 100 * agreement.slope], color=COLORS[1]
    )
    scatter.scatter(x, y, s=18, alpha=0.7, zorder=3)
    scatter.set(
        xlim=(-3, 103), ylim=(-3, 103), xlabel=f"{reference} (% freezing)", ylabel=f"{rater} (% freezing)"
    )
    scatter.set_title(f"r {agreement.r:.3f}, slope {agreement.slope:.2f}, kappa {agreement.kappa:.3f}")
    differences.axhline(0, color="0.7", linewidth=1)
    for level, line in ((agreement.bias, "-"), (agreement.lower, "--"), (agreement.upper, "--")):
        differences.axhline(level, color=COLORS[1], linestyle=line, linewidth=1)
    differences.scatter((x + y) / 2, y - x, s=18, alpha=0.7, zorder=3)
    reach = max(10, *map(abs, differences.get_ylim()))
    differences.set(xlim=(-3, 103), ylim=(-reach, reach), xlabel="Mean of both (% freezing)")
    differences.set_ylabel(f"{rater} − {reference} (points)")
    differences.set_title(
        f"Bias {agreement.bias:+.1f}, limits {agreement.lower:+.1f} to {agreement.upper:+.1f}"
    )
    return figure

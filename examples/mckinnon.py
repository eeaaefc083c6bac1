"""Draws the function of McKinnon (1998), on which the classic simplex collapses and a safeguarded one escapes."""

from matplotlib import pyplot

from dfo_plugins import NelderMead, minimize
from dfo_plugins.plotting import plot_path

SIMPLEX = [[0, 0], [1, 1], [(1 + 33**0.5) / 8, (1 - 33**0.5) / 8]]


def mckinnon(x):
    return (360 if x[0] <= 0 else 6) * x[0] ** 2 + x[1] + x[1] ** 2


def main(budget=300):
    figure, axes = pyplot.subplots(1, 2, figsize=(9, 4), layout="constrained")
    for ax, name, safeguard in zip(axes, ("classic", "with restarts"), (None, "restart"), strict=True):
        result = minimize(mckinnon, [0, 0], method=NelderMead(safeguard, SIMPLEX), max_evals=budget)
        plot_path(mckinnon, result, bounds=[(-0.2, 1.1), (-1, 1.1)], ax=ax)
        if safeguard is None:  # Each inside contraction replaces the oldest vertex but the origin.
            contractions = [*result.history.x[1:3], *result.history.x[4:24:2]]
            for one, other in zip(contractions, contractions[1:], strict=False):
                ax.fill(*zip((0, 0), one, other, strict=True), fill=False, color="C3", linewidth=0.6)
        ax.set_title(f"{name}: f = {result.fun:.4f}")
        print(f"{name}: {result.fun:.4f} at {result.x.round(4)}")
    figure.savefig("mckinnon.png")


if __name__ == "__main__":
    main()

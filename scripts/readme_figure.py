"""Redraw docs/posterior.png, the README's figure."""

from pathlib import Path

import bayestobit as bt

data = bt.datasets.load("nlswork")
model = bt.PanelTobit("ln_wage ~ union + age + grade", data, entity="idcode", upper=1.9)
fits = {
    "Gibbs": bt.sample(model, random_seed=1),
    "Maximum likelihood": bt.classical.ml(model),
    "Ignoring the limit": bt.classical.linear(model),
}
axes = bt.plots.densities(fits, ["union", "grade", "sigma_u"])
axes[0].figure.savefig(Path(__file__).parents[1] / "docs" / "posterior.png", dpi=100)

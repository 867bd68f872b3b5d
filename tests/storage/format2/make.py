"""The fits in this folder, which `make_fixtures.py` saved. Never replace their files."""

import numpy as np
import pandas as pd

import bayestobit as bt

CONTEXT = {"bend": np.tanh}


def panel(schools=6, children=8, periods=5):
    rng = np.random.default_rng(2)
    school, child, t = np.indices((schools, children, periods)).reshape(3, -1)
    unit, (x, w, noise, other) = school * children + child, rng.normal(size=(4, len(t)))
    effects = rng.normal(size=(3, schools * children))[:, unit]
    z = 0.6 + x + effects[0] + 0.3 * effects[1] * t + 0.7 * rng.normal(size=schools)[school] + noise
    works = 0.4 + w + 0.5 * effects[0] + 0.7 * effects[2] + 0.4 * noise + other > 0
    frame = pd.DataFrame({"school": school, "child": child, "id": unit, "t": t, "works": works})
    return frame.assign(
        x=x.round(3),
        w=w.round(3),
        y=z.round(3).clip(0),
        lead=np.where(z < 0, "<1", np.exp(z).round(3).astype(str)),
        lo=np.where(z < -1, np.nan, np.floor(z)),
        hi=np.maximum(np.floor(z) + 1, -1),
        pay=np.where(works, np.exp(z / 2).round(3), 0.0),
        years=t + rng.random(len(t)) / 3,
        n=1 + unit % 2,
    )


def fits():
    data, keys = panel(), {"entity": "id", "time": "t"}
    priors = bt.Priors(slopes=bt.Normal(0, 3), sd={"sd(school)": bt.HalfNormal(1)}, corr=bt.LKJ(2))
    formula = "log(lead) ~ x + (1 | school) + (1 + I(t / 2) | school:child)"
    nested = bt.PanelTobit(formula, data, priors=priors)
    dynamic = bt.PanelTobit("y ~ x + offset(w / 9)", data, **keys, lower=0, lags=2, errors="ar1")
    clock = bt.PanelProbit("works ~ w", data, entity="id", time="years", errors="ar1")
    free = bt.PanelTobit(
        "y ~ x", data.query("t < 3"), **keys, left_censored="y == 0", errors="unstructured"
    )
    tails = {"distribution": "student", "nu": 5, "scale": "~ bend(w)", "context": CONTEXT}
    survey = {"weights": "n", "weight_type": "sampling", "cluster": "id", "effects": "none"}
    brackets = bt.PanelTobit("interval(lo, hi) ~ x", data, **tails, **survey)
    hurdle = bt.PanelHurdle("log(pay) ~ x + w", data, **keys, weights="n", weight_type="frequency")
    selection = bt.PanelSelection("log(pay) ~ x", data, selection="works ~ w", **keys)
    short = {"draws": 8, "chains": 2, "random_seed": 1}
    return {
        "nested": bt.sample(nested, keep=("effects", "latent"), **short),
        "dynamic": bt.sample(dynamic, **short),
        "clock": bt.sample(clock, **short),
        "unstructured": bt.sample(free, **short),
        "hurdle": bt.sample(hurdle, keep="effects", **short),
        "brackets": bt.classical.ml(brackets),
        "selection": bt.classical.ml(selection),
    }

"""The fits in this folder, which `make_fixtures.py` saved. Never replace their files."""

import datetime as dt
import decimal
import uuid

import numpy as np
import pandas as pd

import bayestobit as bt


def panel(units=100, periods=3):
    rng = np.random.default_rng(1)
    x = rng.normal(size=(units, periods))
    latent = 0.6 + x + rng.normal(size=(units, 1)) + rng.normal(size=x.shape)
    columns = {
        "id": np.repeat([f"{unit:03d}" for unit in range(units)], periods),
        "t": pd.PeriodIndex(["2020Q3", "2020Q4", "2021Q1"] * units, freq="Q"),
        "km/h": pd.array(x.ravel().round(3), "Float64"),
        "group": pd.Categorical(rng.choice(["é", "b"], x.size), ["é", "b"]),
        "y": latent.ravel().round(3).clip(0),
        "cap": np.where(rng.random(x.size) < 0.5, 3.0, np.nan),
    }
    frame = pd.DataFrame(columns)
    frame.loc[2, "km/h"] = pd.NA
    return frame


def index_of_every_kind(size):
    """Between them, the levels use each kind of column and each tag that the format has."""
    stamp = pd.Timestamp("2020-03-01 12:00", tz="Europe/Paris")
    values = [None, pd.NA, pd.NaT, np.inf, stamp, pd.Timedelta(1, "D"), stamp.date(), dt.time(1, 2)]
    values += [pd.Period("2020-03"), pd.Interval(0, 1), decimal.Decimal("1.5"), uuid.UUID(int=1)]
    values += [b"\x00", True]
    steps = np.arange(size) % 3
    levels = [
        pd.Index([tuple(values), *range(1, size)], tupleize_cols=False),
        pd.date_range(stamp, periods=3, unit="us")[steps],
        pd.to_timedelta(steps, "D").as_unit("us"),
        pd.interval_range(0, 3)[steps],
        pd.array(steps.astype(str), "string"),
        steps > 0,
    ]
    return pd.MultiIndex.from_arrays(levels)


def fits():
    data, keys = panel(), {"entity": "id", "time": "t"}
    priors = bt.Priors(coef={"km/h": bt.Normal(1, 2)}, sigma_u=bt.HalfStudentT(3, 2))
    formula = "y ~ `km/h` + group"
    dynamic = bt.PanelTobit(formula, data, **keys, lower=0, upper="cap", lags=1, priors=priors)
    static = bt.PanelTobit(formula, data, **keys, lower=0, effects="mundlak")
    labelled = data.set_axis(index_of_every_kind(len(data)))
    probit = bt.PanelProbit("I(y > 0) ~ bend(`km/h`)", labelled, **keys, context={"bend": np.tanh})
    return {
        "gibbs": bt.sample(dynamic, draws=12, chains=2, keep=("effects", "latent"), random_seed=1),
        "ml": bt.classical.ml(probit),
        "s_tobit": bt.classical.s_tobit(static),
    }

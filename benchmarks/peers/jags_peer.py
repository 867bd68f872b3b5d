"""The panel Tobit in JAGS, with its glm module and `dinterval`. Each chain is one process."""

import os
import shutil
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.peers._standardized import Standardized

# Half-t priors on the SDs, in the scaled-gamma form that the glm module samples in a block.
_MODEL = """model {
  for (j in 1:k) { coef[j] ~ dnorm(0, 0.04) }
  tau_u ~ dscaled.gamma(2.5, 30)
  tau_e ~ dscaled.gamma(2.5, 30)
  sigma_u <- 1 / sqrt(tau_u)
  sigma_e <- 1 / sqrt(tau_e)
  for (i in 1:units) { a[i] ~ dnorm(0, tau_u) }
  for (r in 1:n) { m[r] <- inprod(X[r, ], coef) + a[unit[r]] }
  %s
}"""
_CENSORING = "for (c in 1:length(censored)) { side[c] ~ dinterval(z[censored[c]], limit[c]) }"
_EQUATIONS = {
    "static": "for (r in 1:n) { z[r] ~ dnorm(m[r], tau_e) }",
    "ar1": """rho ~ dunif(-1, 1)
  for (r in first) { z[r] ~ dnorm(m[r], tau_e * (1 - rho^2)) }
  for (r in later) { z[r] ~ dnorm(m[r] + rho * (z[r - 1] - m[r - 1]), tau_e) }""",
    "lag": """lag ~ dnorm(0, 1)
  for (r in first) { z[r] ~ dnorm(m[r], tau_e) }
  for (r in later) { z[r] ~ dnorm(m[r] + lag * z[r - 1], tau_e) }""",
}
_EXTRA = {"static": [], "ar1": ["rho"], "lag": ["lag"]}


def available():
    return shutil.which("jags") is not None


def fit(X, y, unit, lower, upper, *, kind="static", chains=4, tune=1000, draws=1000, seed=0):
    data = Standardized(X, y, unit, lower, upper, kind)
    censored = data.below | data.above
    names = ["coef", "sigma_u", "sigma_e", *_EXTRA[kind]]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.bug").write_text(
            _MODEL % (_EQUATIONS[kind] + _CENSORING * int(censored.any()))
        )
        (folder / "data.R").write_text(_dump(_inputs(data, censored, kind)))
        for chain, rng in enumerate(np.random.default_rng(seed).spawn(chains)):
            (folder / f"start{chain}.R").write_text(_dump(_start(data, censored, rng)))
            (folder / f"run{chain}.cmd").write_text(_script(chain, names, tune, draws))
        with ThreadPoolExecutor(min(chains, os.cpu_count() or 1)) as pool:
            runs = pool.map(lambda chain: _run(folder, chain, names, draws), range(chains))
            values = np.stack(list(runs))
    k = data.X.shape[1]
    scalars = {name: values[..., k + j] for j, name in enumerate(names[1:])}
    return data.to_user(values[..., :k], **scalars)


def _inputs(data, censored, kind):
    n, k = data.X.shape
    inputs = {"n": n, "k": k, "units": data.n_units, "X": data.X, "unit": data.unit + 1}
    inputs["z"] = np.where(censored, np.nan, data.y)
    if censored.any():
        inputs["censored"] = np.flatnonzero(censored) + 1
        inputs |= {"limit": data.y[censored], "side": data.above[censored]}
    if kind != "static":
        first = np.arange(n) % data.n_periods == 0
        inputs |= {"first": np.flatnonzero(first) + 1, "later": np.flatnonzero(~first) + 1}
    return inputs


def _start(data, censored, rng):
    past_limit = np.where(data.above, 1, -1) * rng.uniform(0.1, 1, len(data.y))
    return {
        ".RNG.name": "base::Mersenne-Twister",
        ".RNG.seed": rng.integers(1, 2**31),
        "coef": np.linalg.lstsq(data.X, data.y)[0] + rng.normal(0, 0.1, data.X.shape[1]),
        "tau_u": rng.uniform(1, 4),
        "tau_e": rng.uniform(1, 4),
        "z": np.where(censored, data.y + past_limit, np.nan),
    }


def _dump(values):
    """R's dump format, which JAGS reads."""

    def literal(value):
        if isinstance(value, str):
            return f'"{value}"'
        array = np.asarray(value, float)
        numbers = ", ".join("NA" if np.isnan(x) else f"{x:.17g}" for x in array.ravel("F"))
        if array.ndim == 2:
            return f"structure(c({numbers}), .Dim = c({array.shape[0]}, {array.shape[1]}))"
        return f"c({numbers})" if array.ndim else numbers

    return "".join(f'"{name}" <- {literal(value)}\n' for name, value in values.items())


def _script(chain, names, tune, draws):
    lines = ["load glm", 'model in "model.bug"', 'data in "data.R"', "compile, nchains(1)"]
    lines += [f'parameters in "start{chain}.R"', "initialize", f"update {tune}"]
    lines += [f"monitor {name}" for name in names]
    return "\n".join([*lines, f"update {draws}", f'coda *, stem("out{chain}_")', "exit\n"])


def _run(folder, chain, names, draws):
    done = subprocess.run(["jags", f"run{chain}.cmd"], cwd=folder, capture_output=True, text=True)
    output = folder / f"out{chain}_chain1.txt"
    if done.returncode or not output.exists():
        raise RuntimeError(f"JAGS failed:\n{done.stdout}\n{done.stderr}")
    index = (folder / f"out{chain}_index.txt").read_text().splitlines()
    monitored = [names.index(line.split()[0].partition("[")[0]) for line in index]
    return np.loadtxt(output)[:, 1].reshape(-1, draws)[np.argsort(monitored, kind="stable")].T

"""Default Gibbs fits where imputed values pin the parameters. Targets are beside commit a510fad."""

from functools import partial

from benchmarks.cases import censored_category, simulated
from benchmarks.tasks import Line, gibbs

_panel = partial(simulated, 1000)
GAINS = {
    "AR(1) at 90%": (partial(_panel, rho_ar=0.7, censored=0.9), 5),
    "latent lag at 80%": (partial(_panel, lag=0.5, censored=0.8), 5),
    "60 terms at 90%": (partial(_panel, slopes=(0.15,) * 59, censored=0.9), 5),
    "dynamic probit": (partial(_panel, lag=0.5, probit=True), 3),
    "Heckman on 4 periods": (partial(_panel, 4, lag=0.5, unseen=10), 3),
    "static at 50%": (partial(_panel, censored=0.5), 0.87),
    "static at 95%": (partial(_panel, censored=0.95), 0.87),
    "AR(1) at 50%": (partial(_panel, rho_ar=0.7, censored=0.5), 0.87),
    "probit of 200 periods": (partial(simulated, 40, 200, probit=True), 0.87),
    "censored category": (censored_category, 0.87),
}
# A tail ESS varies by a fifth from seed to seed, so take as many as the rival's speed allows.
_TURNS = {"AR(1) at 90%": 2, "dynamic probit": 2, "censored category": 1, "static at 95%": 8}
LINES = {
    name: Line(gibbs(build, _TURNS.get(name, 4)), target=f"gain >= {gain}")
    for name, (build, gain) in GAINS.items()
}

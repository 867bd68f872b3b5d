"""Ten million rows beside one million. The peak is that of a process that also makes the data.

Lastly, one chain of a million rows on two cores beside one.
"""

from functools import partial

import bayestobit as bt
from benchmarks.cases import of_size
from benchmarks.tasks import Line, call, once

# A sweep's cost does not depend on the chain's length, so short chains serve.
FITS = {
    "Gibbs": partial(bt.sample, draws=50, tune=100, chains=2, thin=1, progressbar=False),
    "ml": bt.classical.ml,
}
_SMALL = partial(of_size, 250_000)  # enough for blocks, whose kernel must load off the clock
LINES = {
    name: Line(
        *(once(fit, partial(of_size, rows), _SMALL) for rows in (10**7, 10**6)),
        "cost <= 11; under 5,000 MB / 1,000 MB",
    )
    for name, fit in FITS.items()
}
_ONE_CHAIN = partial(bt.sample, draws=200, tune=100, chains=1, thin=1, progressbar=False)
LINES["one chain, two cores / one"] = Line(
    *(call(partial(_ONE_CHAIN, cores=cores), partial(of_size, 10**6), 3) for cores in (2, 1)),
    "cost by the wall <= 0.7",
)

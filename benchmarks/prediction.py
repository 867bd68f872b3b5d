"""Time and memory of post-estimation on nlswork, against the Gibbs fit that precedes it."""

import tracemalloc
from collections.abc import Callable

import bayestobit as bt
from benchmarks.harness import best_time, report

FORMULA = "ln_wage ~ union + age + grade + not_smsa + south + south:I(year - 70) + occ_code"


def traced_megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    data = bt.datasets.load("nlswork")
    model = bt.PanelTobit(FORMULA, data, entity="idcode", time="year", upper=1.9)

    def fit() -> bt.BayesianResult:
        return bt.sample(model, random_seed=1, progressbar=False)

    result, fit_seconds = fit(), best_time(fit, repeats=3)
    future = data[data["year"] == 88].assign(year=89)
    tasks: dict[str, tuple[Callable[[], object], str]] = {
        "predict()": (result.predict, "3"),
        "marginal_effects()": (result.marginal_effects, "3"),
        "predict(conditional=True)": (lambda: result.predict(conditional=True), "3"),
        "loo()": (result.loo, "10"),
        "forecast(next year)": (lambda: result.forecast(future), ""),
        "impute()": (result.impute, ""),
        "unit_effects()": (result.unit_effects, ""),
    }
    rows = []
    for name, (work, target) in tasks.items():
        seconds = best_time(work, repeats=1)
        rows.append(
            {
                "Call": name,
                "Seconds": seconds,
                "Times the fit": seconds / fit_seconds,
                "Target": target and f"at most {target}",
                "Peak MB": traced_megabytes(work),
            }
        )
    everything = 8 * model.nobs * 4000 / 1e6
    title = f"After a Gibbs fit of {fit_seconds:.2f} s (all draws by all rows: {everything:.0f} MB)"
    report(title, rows)


if __name__ == "__main__":
    main()

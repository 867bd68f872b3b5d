"""Whether the data can tell a model's parameters apart."""

from collections.abc import Iterator

import numpy as np

from bayestobit._errors import DataError, ModelError, listing
from bayestobit._model.columns import Columns
from bayestobit._model.effects import varies_within
from bayestobit._model.options import Options
from bayestobit._model.panel import Panel
from bayestobit._numerics.arrays import Floats


def check_outcome(panel: Panel, raw: Floats, name: str, options: Options) -> None:
    if options.binary:
        if np.ptp(raw) == 0:
            raise DataError(
                f"The outcome {name!r} is {raw[0]:g} in every row; a probit needs both."
            )
        return
    span = f"{name!r} runs from {raw.min():g} to {raw.max():g}, with {limit_options(options)}"
    if panel.censored.all():
        raise DataError(
            f"Every row is censored: {span}. Check the limit, which is on the scale of the "
            "formula's left side. For an outcome with only two values, use bt.PanelProbit."
        )
    if np.ptp(panel.y) == 0:
        raise DataError(f"The outcome is constant: {span}. There is nothing to explain.")


def limit_options(options: Options) -> str:
    limits = {"lower": options.lower, "upper": options.upper}
    return " and ".join(
        f"{side}={limit!r}" if isinstance(limit, str) else f"{side}={float(limit):g}"
        for side, limit in limits.items()
        if limit is not None
    )


def check_covariance(panel: Panel, options: Options) -> None:
    longest = int(panel.sizes.max()) - panel.n_initial
    effects, serial = options.effects != "none", options.errors == "ar1"
    later = "" if options.initial_condition in (None, "zero") else " after the initial ones"
    if effects and longest < 2:
        raise ModelError(
            f"Every unit has only one row{later}, so the variances of the unit effect and the "
            "error cannot be told apart. Check entity=, or pass effects='none'."
        )
    if not serial:
        return
    gaps = np.unique(panel.gaps[panel.gaps > 0])
    if longest < 2 or (effects and longest < 3 and len(gaps) < 2):
        raise ModelError(
            f"No unit has more than {longest} row(s){later}, so rho_ar is not "
            "identified: it needs 2, or 3 beside a unit effect. Pass errors='iid'."
        )
    if not (gaps % 2).any():
        raise ModelError(
            "The complete rows are all an even number of periods apart, so the sign of rho_ar is "
            "not identified. Drop the incomplete rows first, which lengthens the period."
        )


def cautions(panel: Panel, columns: Columns, options: Options) -> Iterator[str]:
    """What deserves a warning, though the model can be fitted."""
    limits = [limit for limit in (options.lower, options.upper) if limit is not None]
    if not panel.censored.any() and any(isinstance(x, str) or np.isfinite(x) for x in limits):
        yield (
            f"No row is censored: the outcome runs from {panel.y.min():g} to {panel.y.max():g}, "
            f"with {limit_options(options)}. This is the linear model; check the limit."
        )
    if options.latent_lags and options.errors == "ar1":
        regressors = columns.X[:, [role == "regressor" for role in columns.roles]]
        later = panel.position >= panel.n_initial
        starts = panel.starts - panel.n_initial * np.arange(panel.n_units + 1)
        if not varies_within(regressors[later], starts).any():
            yield (
                "Without a regressor that changes over time, only the first periods tell the lag "
                "from rho_ar, and the two may trade places. Add one, or drop the lag or the AR(1)."
            )


def separated_terms(
    panel: Panel, columns: Columns, term_columns: list[list[int]]
) -> tuple[str, ...]:
    """Terms that pick out rows all censored on one side, which a large enough coefficient fits."""
    row_equation = np.minimum(panel.position, panel.n_initial)
    found: list[int] = []
    for equation in range(panel.n_initial + 1):
        rows = np.flatnonzero(row_equation == equation) if panel.n_initial else slice(None)
        X, side = panel.X[rows], panel.side[rows]
        own = np.setdiff1d(np.flatnonzero(columns.equation == equation), panel.lag_columns)
        has_intercept = any(columns.names[c].endswith("Intercept") for c in own)
        found += [c for c in own if _separates(X[:, c], side, has_intercept)]
        for term in term_columns if has_intercept else ():
            dummies = own[np.isin(columns.source[own], term)]
            if len(dummies) > 1 and _reference_separates(X[:, dummies].sum(axis=1), side):
                found += list(dummies)
    return tuple(columns.names[c] for c in sorted(set(found)))


def _separates(x: Floats, side: Floats, has_intercept: bool) -> bool:
    """Whether moving x's coefficient one way only ever pushes censored rows further out."""
    seen = x[side == 0]
    if len(seen) and np.ptp(seen) > 0:
        return False
    bases = {0.0, x.min(), x.max()} if has_intercept else {0.0}
    return any(_one_sided((side * np.sign(x - base))[x != base]) for base in bases)


def _reference_separates(in_other_level: Floats, side: Floats) -> bool:
    is_dummy = np.isin(in_other_level, (0, 1)).all()
    return bool(is_dummy) and _one_sided(side[in_other_level == 0])


def _one_sided(push: Floats) -> bool:
    return bool(len(push) and ((push > 0).all() or (push < 0).all()))


def separation_note(terms: tuple[str, ...]) -> str:
    return (
        f"All rows of a category of {listing(terms, most=10)} are censored on one side. Maximum "
        "likelihood has no finite estimate there, and the posterior leans on the prior. Merge or "
        "drop that category."
    )


def caveats(options: Options) -> Iterator[str]:
    """What a reader of the summary should know about the model itself."""
    if options.initial_condition == "wooldridge" and options.errors == "ar1":
        yield (
            "Wooldridge's condition treats later errors as independent of the first outcome, which "
            "AR(1) errors are not; this can bias short panels. initial='heckman' allows for it."
        )

"""The arrays behind the density of the parameters given the uniforms."""

import numpy as np

from bayestobit._gibbs.algebra import indices
from bayestobit._gibbs.chain import Chain, Sweeper
from bayestobit._gibbs.state import group_places
from bayestobit._gibbs.steps.persistence import persistence
from bayestobit._gibbs.steps.target import empty_derivatives
from bayestobit._gibbs.uniforms.batches import HOLD, INVERT, empty_path, plan_course
from bayestobit._gibbs.uniforms.density import Fixed, Work, give_state, log_density, take_state
from bayestobit._gibbs.uniforms.index import plan_index
from bayestobit._gibbs.uniforms.precision import empty_precisions, find_patterns
from bayestobit._gibbs.uniforms.recursion import empty_lanes
from bayestobit._model.panel import Panel
from bayestobit._model.structure import empty_matrices, unit_patterns
from bayestobit._model.structure.ranges import FLOORED, FOLDED, REAL
from bayestobit._numerics.arrays import Bools, Floats, group_sums
from bayestobit._numerics.packs import aligned_zeros

_MOST_ENTRIES = 2e7  # of the dense precisions
MOST_MOVING = 32  # rows in a unit; past this the cube of their number costs more than it gains


def can_hold_uniforms(sweeper: Sweeper) -> bool:
    # Student's weights give every row its own C, which the description's kinds do not hold.
    if sweeper.priors.structure.is_student:
        return False
    distinct = sweeper.panel.sizes[unit_patterns(sweeper.form, sweeper.panel.starts)[1]]
    return bool(distinct @ distinct <= _MOST_ENTRIES)


def moving_rows(panel: Panel) -> Bools:
    """The rows with one limit. Brackets, and units with too many such rows, keep their values."""
    open_ended = panel.side != 0
    return open_ended & (group_sums(open_ended, panel.starts) <= MOST_MOVING)[panel.unit]


class Shared:
    """What all chains read. Warm-up sets the course's order and tilts, and then leaves them."""

    def __init__(self, sweeper: Sweeper) -> None:
        assert can_hold_uniforms(sweeper), "the density would be that of another model"
        self.panel, self.moving = sweeper.panel, moving_rows(sweeper.panel)
        panel, form = sweeper.panel, sweeper.form
        patterns, (group, level_starts) = find_patterns(panel, form), group_places(panel)
        self.n_groups, may_vanish = level_starts[-1], np.isin(form.ranges, (FOLDED, FLOORED))
        self.persistence = persistence(panel, sweeper.priors.structure)
        self.fixed = Fixed(
            course=plan_course(panel, patterns, self.moving, np.zeros(panel.n_rows)),
            patterns=patterns,
            form=form,
            prior=sweeper.priors.kernel_form,
            coef_prior=sweeper.coef_prior,
            # The log of an SD that may vanish would be a funnel.
            ranges=np.where(may_vanish, REAL, form.ranges),
            bends=np.zeros(len(form.ranges)),
            linear=plan_index(panel, patterns.lag_column),
            group=indices(group),
            walls=sweeper.n_coef + np.flatnonzero(may_vanish),
            latent_rows=indices(np.arange(panel.n_rows)[sweeper.latent_rows]),
        )

    def set_order(self, key: Floats) -> None:
        """Of each unit's moving rows. This clears the tilts."""
        course = plan_course(self.panel, self.fixed.patterns, self.moving, key)
        self.fixed = self.fixed._replace(course=course)


class Target:
    """One chain's density, with its uniforms and its scratch."""

    def __init__(self, shared: Shared) -> None:
        self.shared, fixed = shared, shared.fixed
        n, (packs, k, _) = shared.panel.n_rows, fixed.linear.X.shape
        means = aligned_zeros(packs), aligned_zeros(packs)
        z = np.array(shared.panel.y, dtype=float)
        self.path = empty_path(fixed.course, z, *(mean.reshape(-1)[:n] for mean in means))
        self.work = Work(
            self.path,
            *means,
            spare=aligned_zeros(k),
            values=np.zeros(len(fixed.ranges)),
            groups=np.zeros(shared.n_groups),
            m=(m := empty_matrices(fixed.form)),
            precisions=empty_precisions(fixed.patterns, fixed.form),
            lanes=empty_lanes(int(fixed.course.n_moving.max())),
            d=empty_derivatives(fixed.form, m),
        )

    def hold(self, chain: Chain) -> tuple[Floats, float, Floats]:
        """Take the uniforms from a chain. Gives its point, log density and gradient."""
        point = np.empty(len(chain.state.coef) + len(chain.state.values))
        take_state(self.shared.fixed, self.work, chain.state, point)
        return point, *self(point, INVERT)

    def settle(self, chain: Chain, point: Floats) -> None:
        """Move the chain to this point, which must be the last that was evaluated."""
        give_state(self.shared.fixed, self.work, chain.state, point)

    def __call__(self, point: Floats, mode: int = HOLD) -> tuple[float, Floats]:
        """The log density and its gradient. `path` is left with the point's z."""
        gradient = np.empty(len(point))
        return log_density(self.shared.fixed, self.work, point, mode, gradient), gradient

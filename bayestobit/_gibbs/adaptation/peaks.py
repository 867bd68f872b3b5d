"""Find the peaks along one correlation, drop those without mass, and put chains on the rest."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayestobit._gibbs.chain import Chain
from bayestobit._gibbs.general import GeneralSweeper
from bayestobit._gibbs.steps.peaks import Held, HeldValues, Peak, PeakJump
from bayestobit._gibbs.uniforms.course import set_course
from bayestobit._gibbs.uniforms.target import Shared, Target, can_hold_uniforms
from bayestobit._model.structure.ranges import unconstrain
from bayestobit._numerics.arrays import Floats

SETTLING = 40  # sweeps, after which a chain is on some peak
_PROFILE = np.array([0.02, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.975])  # of the prior's range
_NEGLIGIBLE = 12.0  # in log mass
_LONGEST = 120  # rows in a typical row's unit, past which holding the uniforms is too dear
# A climb is tied loosely to its start, or it could run down the funnel of an SD that nears 0.
_TIE = 0.3


class _Found(NamedTuple):
    peak: Peak
    chain: Chain  # one that is on it


def connect_peaks(sweeper: GeneralSweeper, chains: list[Chain], slot: int) -> list[PeakJump]:
    """A jump for each chain, or none if one peak has all the mass. The chains must have settled."""
    new_held = _holder(sweeper, chains[0])
    with np.errstate(all="ignore"):
        survey = _Survey(sweeper, new_held(), slot)
        for chain in chains:
            survey.add_peak_of(chain)
        survey.explore(chains[0].rng.bit_generator.seed_seq.spawn)  # type: ignore[attr-defined]
        kept = survey.with_mass()
    # A peak that could not be weighed keeps a chain, so that R-hat tells of it.
    homes = [[part.copy() for part in c.state] for c in (*(f.chain for f in kept), *survey.lost)]
    if len(survey.found) + len(survey.lost) > 1:
        for number, chain in enumerate(chains):
            if len(homes) > 1 or not survey.is_on(kept[0].peak, survey.correlation_of(chain)):
                for own, home in zip(chain.state, homes[number % len(homes)], strict=True):
                    own[:] = home
    peaks = [found.peak for found in kept]
    return (
        [PeakJump(new_held(), peaks, sweeper.structure.names[slot]) for _ in chains]
        if len(peaks) > 1
        else []
    )


def _holder(sweeper: GeneralSweeper, chain: Chain) -> Callable[[], Held]:
    panel = sweeper.panel
    too_long = panel.sizes @ panel.sizes > _LONGEST * panel.n_rows
    if too_long or not can_hold_uniforms(sweeper) or not panel.side.any():
        return lambda: HeldValues(sweeper)
    shared = Shared(sweeper)
    shared.fixed.ranges[:] = sweeper.form.ranges  # a climb must meet no wall at an SD of 0
    held = Target(shared)
    set_course(held, held.hold(chain)[0])
    return lambda: Target(shared)


class _Survey:
    def __init__(self, sweeper: GeneralSweeper, held: Held, slot: int) -> None:
        self.sweeper, self.held, self.slot, self.at = sweeper, held, slot, sweeper.n_coef + slot
        self.range = sweeper.form.ranges[slot]
        self.tie = _TIE * (np.arange(sweeper.size) >= sweeper.n_coef)
        self.found: list[_Found] = []
        self.lost: list[Chain] = []  # away from those peaks, where the curvature is not finite

    def correlation_of(self, chain: Chain) -> float:
        return unconstrain(self.range, chain.state.values[self.slot])

    def is_on(self, peak: Peak, x: float, sds: float = 3.0) -> bool:
        return bool(abs(x - peak.centre[self.at]) < sds * np.linalg.norm(peak.root[self.at]))

    def _is_known(self, x: float) -> bool:
        return any(self.is_on(found.peak, x, 2.5) for found in self.found)

    def add_peak_of(self, chain: Chain) -> None:
        if self._is_known(self.correlation_of(chain)):
            return
        point = self.held.hold(chain)[0]
        rough = self._shape(point)
        top = point if rough is None else self._climb(point, rough.root)[0]
        if self._is_known(top[self.at]):
            return
        if rough is not None and (peak := self._shape(top)) is not None:
            self.found.append(_Found(peak, chain))
        else:
            self.lost.append(chain)

    def explore(self, spawn: Callable[[int], list[np.random.SeedSequence]]) -> None:
        """Send a scout to each other summit of the profile."""
        for first, chain in self.found[:1]:
            self.held.hold(chain)
            for start in self._summits(first):
                self.held.hold(chain)
                top = self._climb(start, first.root)[0]
                if not self._is_known(top[self.at]):
                    scout = self.sweeper.chain(spawn(1)[0])
                    scout.state.z[:], scout.state.groups[:] = chain.state.z, chain.state.groups
                    self.held(top)
                    self.held.settle(scout, top)
                    scout.advance(np.empty((SETTLING // 2, self.sweeper.size)), adapt=True)
                    self.add_peak_of(scout)

    def _summits(self, peak: Peak) -> list[Floats]:
        """Hold the correlation ever further from this peak's, and see where the density rises."""
        lower, upper = self.sweeper.starts.bounds.get(self.slot, (-1, 1))
        grid = np.array([unconstrain(self.range, lower + (upper - lower) * p) for p in _PROFILE])
        along = peak.root[self.at] / np.linalg.norm(peak.root[self.at])
        across = peak.root - np.outer(peak.root @ along, along)  # leaves the correlation alone
        summits = []
        for way in (1, -1):
            last, height, rising = peak.centre, self.held(peak.centre)[0], False
            for x in grid[::way]:
                if way * (x - peak.centre[self.at]) < 0 or self.is_on(peak, x, 2.0):
                    continue
                start = np.where(np.arange(len(last)) == self.at, x, last)
                here, value = self._climb(start, across, tolerance=0.3)
                if not np.isfinite(value):
                    break
                slope = way * self.held(here)[1][self.at]
                if rising and (slope < 0 or value < height):
                    summits.append(last if height > value else here)
                    rising = False
                elif value > height and slope < 0:
                    summits.append(here)
                rising = slope > 0
                last, height = here, value
            summits += [last] * bool(rising)
        return summits

    def with_mass(self) -> list[_Found]:
        """By Laplace's approximation. What a chain holds favours its own peak, so ask each."""
        if len(self.found) < 2:
            return self.found
        masses = np.empty((len(self.found), len(self.found)))  # by chain and by peak
        for row, (_, chain) in zip(masses, self.found, strict=True):
            self.held.hold(chain)
            row[:] = [self._climb(p.centre, p.root)[1] + p.log_volume for p, _ in self.found]
        behind = np.diag(masses)[:, None] - masses
        gap, disagreement = (behind - behind.T) / 2, np.abs(behind + behind.T)
        lost = (gap > _NEGLIGIBLE + 2 * np.sqrt(disagreement)).any(axis=0)
        # The least first, so that even a lone chain shows whether the jump can leave it.
        return [self.found[i] for i in np.argsort(-gap[0]) if not lost[i]]

    def _climb(self, start: Floats, root: Floats, tolerance: float = 0.03) -> tuple[Floats, float]:
        """Along the columns of `root`. Gives the top, and the log density there."""
        from scipy import optimize  # slow to import, and most fits never come here

        def descent(steps: Floats) -> tuple[float, Floats]:
            move = root @ steps
            value, gradient = self.held(start + move)
            if not np.isfinite(value + gradient.sum()):
                return 1e30, np.zeros(len(steps))
            return 0.5 * self.tie @ move**2 - value, (self.tie * move - gradient) @ root

        options = {"gtol": tolerance, "maxiter": 60, "ftol": 0.0, "maxcor": 30}
        steps = optimize.minimize(
            descent, 0 * start, jac=True, method="L-BFGS-B", options=options
        ).x
        return start + root @ steps, self.held(start + root @ steps)[0]

    def _shape(self, point: Floats) -> Peak | None:
        """From the curvature, which at a point far from any peak is only a scale for a climb."""
        step, gradient = 1e-6, self.held(point)[1]
        ahead = np.array([self.held(point + move)[1] for move in step * np.eye(len(point))])
        curvature = (gradient - ahead) / step
        if not np.isfinite(curvature).all():
            return None
        curvature = (curvature + curvature.T) / 2 + np.diag(self.tie)
        size = np.sqrt(np.abs(np.diag(curvature)))
        sizes, axes = np.linalg.eigh(curvature / np.outer(size, size))
        root = axes / np.sqrt(np.maximum(np.abs(sizes), 1e-5)) / size[:, None]
        return Peak(point, root, np.linalg.inv(root), np.linalg.slogdet(root)[1])

"""The chains of the plain model."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from bayestobit._gibbs.chain import Chain, Sweeper
from bayestobit._gibbs.plain.data import Scratch, cut_into_blocks, plain_data, plain_scratch
from bayestobit._gibbs.plain.lattice import (
    NODES,
    Lattice,
    LatticeScratch,
    lattice_scratch,
    metropolis_step,
)
from bayestobit._gibbs.plain.spread import PlainPrior
from bayestobit._gibbs.plain.sweep import draw_effects, draw_given_cross, run_plain, sweep_block
from bayestobit._gibbs.state import State
from bayestobit._model.panel import Panel
from bayestobit._model.working_priors import WorkingPriors
from bayestobit._numerics.arrays import Floats, Ints


class PlainSweeper(Sweeper):
    latent_rows: Ints

    def __init__(self, panel: Panel, priors: WorkingPriors) -> None:
        super().__init__(panel, priors)
        slots, table = self.structure.slots, priors.kernel_form.table
        self.prior = PlainPrior(self.coef_prior, table, slots.effect_sd, slots.error_sd)
        self.data, self.latent_rows = plain_data(panel, self.structure.n_effects > 0)
        self.blocks = cut_into_blocks(self.data)

    @property
    def work(self) -> float:
        return 10_000 + len(self.latent_rows) * (9 + self.n_coef / 4) + self.n_coef**3 / 6

    def chain(self, seed: np.random.SeedSequence, number: int = 0) -> "PlainChain":
        return (BlockedChain if len(self.blocks) > 1 else PlainChain)(self, seed, number)


class PlainChain(Chain):
    sweeper: PlainSweeper

    def __init__(self, sweeper: PlainSweeper, seed: np.random.SeedSequence, number: int) -> None:
        super().__init__(sweeper, seed, number)
        self.widths = np.full(len(self.state.values), 0.5)
        self.work = plain_scratch(sweeper.data)
        self.metropolis: tuple[Lattice, LatticeScratch] | None = None

    def add_metropolis_step(self, lattice: Lattice) -> None:
        nodes = NODES if self.sweeper.structure.n_effects else 1
        self.metropolis = lattice, lattice_scratch(self.sweeper.data, lattice.observed, nodes)

    def sweep(self, out: Floats, thin: int, adapt: bool) -> None:
        data, prior = self.sweeper.data, self.sweeper.prior
        arguments = self.rng, data, prior, self.state, self.widths, self.work, out, thin, adapt
        run_plain(*arguments, self.metropolis)


class BlockedChain(PlainChain):
    """Of a large panel. Each block has its own random stream, so that threads can share them."""

    def __init__(self, sweeper: PlainSweeper, seed: np.random.SeedSequence, number: int) -> None:
        super().__init__(sweeper, seed, number)
        self._rngs = self.rng.spawn(len(sweeper.blocks))
        self._crosses = np.zeros((len(sweeper.blocks), *sweeper.data.cross.shape))
        self.use_threads(1)

    def use_threads(self, count: int) -> None:
        blocks = self.sweeper.blocks
        self._spares = [plain_scratch(*blocks) for _ in range(min(count, len(blocks)))]

    def sweep(self, out: Floats, thin: int, adapt: bool) -> None:
        if not len(out):  # a call for no draws is made to compile the steps
            super().sweep(out, thin, adapt)
        shared = self.rng, self.sweeper.data, self.sweeper.prior, self.state
        with ThreadPoolExecutor(len(self._spares)) as pool:
            for row in out:
                for _ in range(thin):
                    if self.metropolis is not None:
                        self._on_blocks(pool, draw_effects)
                        metropolis_step(*shared, self.work.effect, *self.metropolis)
                    self._on_blocks(pool, sweep_block, self.metropolis is None)
                    self.work.cross[:] = self.sweeper.data.cross + self._crosses.sum(axis=0)
                    draw_given_cross(*shared, self.widths, self.work, adapt)
                np.concatenate([self.state.coef, self.state.values], out=row)

    def _on_blocks(self, pool: ThreadPoolExecutor, step: Callable[..., None], *rest: bool) -> None:
        """Threads take the next block that waits, so that a core in other use delays little."""
        blocks = self.sweeper.blocks
        waiting = deque([*range(len(blocks)), *[None] * len(self._spares)])  # a None stops a thread

        def work_through(spare: Scratch) -> None:
            while (b := waiting.popleft()) is not None:
                step(self._rngs[b], blocks[b], self.sweeper.prior, *self._views(b, spare), *rest)

        others = pool.map(work_through, self._spares[1:])
        work_through(self._spares[0])
        list(others)

    def _views(self, b: int, spare: Scratch) -> tuple[State, Scratch]:
        """What outlasts a block's turn is the chain's. The rest is the thread's, in its cache."""
        block = self.sweeper.blocks[b]
        rows, units = len(block.limit), len(block.size)
        return self.state._replace(z=self.state.z[block.first_row :][:rows]), spare._replace(
            row_mean=spare.row_mean[:rows],
            bound=spare.bound[:rows],
            unit_mean=spare.unit_mean[:units],
            effect=self.work.effect[block.first_unit :][:units],
            cross=self._crosses[b],
        )

"""Run the chains of a Gibbs fit and collect their draws."""

import numpy as np

from bayestobit._errors import ModelError
from bayestobit._gibbs.adaptation.peaks import SETTLING, connect_peaks
from bayestobit._gibbs.adaptation.warmup import warm_up
from bayestobit._gibbs.chain import Chain, Sweeper
from bayestobit._gibbs.general import GeneralSweeper
from bayestobit._gibbs.kept import Keeper
from bayestobit._gibbs.plain.chain import BlockedChain, PlainSweeper
from bayestobit._gibbs.rounding import check_group_draws, check_prior_width, rounding_problems
from bayestobit._gibbs.rounds import Rounds, threaded_rounds
from bayestobit._gibbs.steps.peaks import PeakJump, peak_problems
from bayestobit._gibbs.steps.separation import separated_shifts
from bayestobit._model.design import Design
from bayestobit._model.models import Model, design_of
from bayestobit._model.panel import Panel
from bayestobit._model.working_priors import WorkingPriors
from bayestobit._progress import progress_bar
from bayestobit._results.chains import Chains, Plan

_MAX_COPIED_CELLS = 2e8


def _check_copies(panel: Panel) -> None:
    rows = 0 if panel.frequencies is None else panel.frequencies.sum()
    if rows * (panel.X.shape[1] + 8) > _MAX_COPIED_CELLS and rows > 2 * panel.n_rows:
        raise ModelError(
            f"The frequency weights stand for {rows:,.0f} rows, and Gibbs sampling needs a latent "
            "value for each. Use method='nuts' or bt.classical.ml. If these are a survey's "
            "expansion factors, they are weight_type='sampling'."
        )


def sweeper_for(panel: Panel, priors: WorkingPriors) -> Sweeper:
    is_plain = priors.structure.is_plain and not len(panel.lag_columns)
    return PlainSweeper(panel, priors) if is_plain else GeneralSweeper(panel, priors)


class _Recorder:
    """The kept draws. What `keep` asks for has its own random stream, so it changes no draw."""

    def __init__(self, keeper: Keeper, chains: list[Chain], plan: Plan) -> None:
        self.keeper, self.chains = keeper, chains
        shape = (plan.chains, plan.draws)
        self.draws = np.empty((*shape, keeper.sweeper.size))
        self.kept = {name: np.empty((*shape, *size)) for name, size in keeper.shapes.items()}
        self.rngs = [chain.rng.spawn(1)[0] for chain in chains]

    def fill(self, c: int, block: slice, thin: int) -> None:
        chain = self.chains[c]
        if not self.kept:
            chain.advance(self.draws[c, block], thin)
            return
        for draw in range(block.start, block.stop):
            chain.advance(self.draws[c, draw : draw + 1], thin)
            for name, values in self.keeper.draw(self.rngs[c], chain):
                self.kept[name][c, draw] = values


def _add_moves(
    design: Design, sweeper: Sweeper, chains: list[Chain], rounds: Rounds
) -> list[PeakJump]:
    """Those that the data call for. Returns each chain's jump between peaks, if it has one."""
    shifts, slots = separated_shifts(design, sweeper), design.structure.slots
    for chain in chains:
        chain.moves += shifts
    slot = slots.serial if len(design.layout.columns("lag")) else slots.selection
    if slot < 0 or not isinstance(sweeper, GeneralSweeper):
        return []
    trace = np.empty((len(chains), SETTLING, sweeper.size))
    rounds.run(lambda c, block: chains[c].advance(trace[c, block], adapt=True), SETTLING)
    jumps = connect_peaks(sweeper, chains, slot)
    for chain, jump in zip(chains, jumps, strict=False):
        chain.moves.append(jump)
    return jumps


def run_gibbs(model: Model, plan: Plan) -> Chains:
    design = design_of(model)
    check_prior_width(design)
    _check_copies(design.panel)
    sweeper = sweeper_for(design.copies.panel, design.priors)
    chains = [sweeper.chain(seed, c) for c, seed in enumerate(plan.seed.spawn(plan.chains))]
    for chain in chains:
        if isinstance(chain, BlockedChain):
            chain.use_threads(max(plan.cores // plan.chains, 1))
    recorder = _Recorder(Keeper(sweeper, design.copies, plan.keep), chains, plan)
    chains[0].advance(recorder.draws[0, :0])  # compile here, where an interrupt can reach it
    problems: tuple[str, ...] = ()
    with (
        progress_bar("Gibbs sampling", plan.progressbar) as report,
        threaded_rounds(plan.chains, plan.cores, report) as rounds,
    ):
        jumps = _add_moves(design, sweeper, chains, rounds)
        tune, thin, acceptance = warm_up(sweeper, chains, rounds, plan, design.to_user)
        rounds.expect(plan.draws * thin)
        for jump in jumps:
            jump.visited.clear()
        try:
            rounds.run(lambda c, block: recorder.fill(c, block, thin), plan.draws, thin)
        except KeyboardInterrupt:
            if not rounds.finished:
                raise
            problems = (
                f"Sampling was interrupted: the result has {rounds.finished:,} of the "
                f"{plan.draws:,} draws a chain.",
            )
    done = slice(rounds.finished)
    check_group_draws(sweeper, recorder.draws[:, done])
    return Chains(
        draws=sweeper.vectors(recorder.draws[:, done]),
        kept={name: values[:, done] for name, values in recorder.kept.items()},
        info={"tune": tune, "thin": thin}
        | ({} if acceptance is None else {"metropolis_acceptance": round(acceptance, 2)}),
        problems=(
            *problems,
            *rounding_problems(sweeper, recorder.draws[:, done]),
            *peak_problems(jumps),
        ),
        remedy=(
            f"Run longer, with draws={4 * plan.draws} or thin={4 * thin}, and "
            f"tune={4 * max(tune, 250)}. If that does not help, the data say little about those "
            "terms: simplify the model or set priors."
        ),
    )

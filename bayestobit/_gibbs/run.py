"""Run the chains of a Gibbs fit and collect their draws."""

import numpy as np

from bayestobit._gibbs.chain import Chain, Sweeper
from bayestobit._gibbs.effects import EffectSampler
from bayestobit._gibbs.rounding import check_prior_width, rounding_problems
from bayestobit._gibbs.rounds import threaded_rounds
from bayestobit._gibbs.warmup import warm_up
from bayestobit._model.models import Model
from bayestobit._progress import progress_bar
from bayestobit._results.chains import Chains, Plan


class _Recorder:
    """The kept draws. What `keep` asks for has its own random stream, so it changes no draw."""

    def __init__(self, sweeper: Sweeper, chains: list[Chain], plan: Plan) -> None:
        self.chains = chains
        shape = (plan.chains, plan.draws)
        sizes = {"effects": sweeper.panel.n_units, "latent": len(sweeper.censored_rows)}
        self.draws = np.empty((*shape, len(sweeper.layout.names)))
        self.kept = {name: np.empty((*shape, sizes[name])) for name in sorted(plan.keep)}
        if "latent" in self.kept:
            self.panel_order = np.argsort(sweeper.censored_rows)
        if "effects" in self.kept:
            self.effects = EffectSampler(
                sweeper.panel, sweeper.layout.has_ar, sweeper.censored_rows
            )
            self.rngs = [chain.rng.spawn(1)[0] for chain in chains]

    def fill(self, c: int, block: slice, thin: int) -> None:
        chain = self.chains[c]
        if not self.kept:
            chain.advance(self.draws[c, block], thin)
            return
        for draw in range(block.start, block.stop):
            chain.advance(self.draws[c, draw : draw + 1], thin)
            if "latent" in self.kept:
                self.kept["latent"][c, draw] = chain.state.latent[self.panel_order]
            if "effects" in self.kept:
                self.kept["effects"][c, draw] = self.effects.draw(self.rngs[c], chain.state)


def run_gibbs(model: Model, plan: Plan) -> Chains:
    design = model._design
    check_prior_width(design)
    sweeper = Sweeper(design.working, design.layout, design.priors)
    chains = [Chain(sweeper, seed) for seed in plan.seed.spawn(plan.chains)]
    recorder = _Recorder(sweeper, chains, plan)
    chains[0].advance(recorder.draws[0, :0])  # compile here, where an interrupt can reach it
    problems: tuple[str, ...] = ()
    with (
        progress_bar("Gibbs sampling", plan.progressbar) as report,
        threaded_rounds(plan.chains, plan.cores, report) as rounds,
    ):
        tune, thin, acceptance = warm_up(sweeper, chains, rounds, plan)
        rounds.expect(plan.draws * thin)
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
    return Chains(
        draws=recorder.draws[:, done],
        kept={name: values[:, done] for name, values in recorder.kept.items()},
        info={"tune": tune, "thin": thin}
        | ({} if acceptance is None else {"metropolis_acceptance": round(acceptance, 2)}),
        problems=problems + rounding_problems(sweeper, recorder.draws[:, done]),
        remedy=(
            f"Run longer, with draws={4 * plan.draws} or thin={4 * thin}, and "
            f"tune={4 * max(tune, 250)}. If that does not help, the data say little about those "
            "terms: simplify the model or set priors."
        ),
    )

"""What learning contributes, in instructions on the emulated Cortex-M4F.

pure:   masses_inputs with finish=False, each variant with the k that it needs.
finish: each family's default solver, against the same shape with less learned.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from families import BENCHMARKS, stored_model
from measure import on_cortex_m4f, print_heading, print_row

import warmqp as wq
from warmqp.harness.targets.gauge import CompiledGauge
from warmqp.problem.family import qp_of
from warmqp.problem.tolerance import Tolerance
from warmqp.solver.method import Method, Steps, cold_predictor, unlearned
from warmqp.trainer.dense.activity import observe_activity
from warmqp.trainer.dense.search import with_stopping
from warmqp.trainer.fit_settings import FitSettings
from warmqp.trainer.options import Options
from warmqp.trainer.progress import Progress
from warmqp.trainer.samples import TRAINING, open_samples
from warmqp.trainer.search_state import SearchState, begin_search


def search_state_of(name: str, *, finish: bool) -> SearchState:
    benchmark = BENCHMARKS[name]
    samples = open_samples(qp_of(benchmark.family()), None, 0)
    return begin_search(
        samples, Options(Tolerance((benchmark.tol,)), finish=finish), Progress(shown=False), CompiledGauge
    )


def uniform(steps: Steps, rho: float, alpha: float) -> Steps:
    return Steps(np.full_like(steps.rho, rho), steps.sigma, np.full_like(steps.alpha, alpha))


def pure() -> None:
    family, state = BENCHMARKS["masses_inputs"].family(), search_state_of("masses_inputs", finish=False)
    default = wq.train(family, finish=False)
    form, steps = default.method.form, default.method.steps

    def with_steps(steps: Steps) -> wq.Model:
        return replace(default, method=with_stopping(state, unlearned(form, steps)))

    activity = observe_activity(state, 24_000)
    training = activity.training_set(state, np.ones(activity.form.m, bool), "fixed_point")
    settings = FitSettings(10, direct=False, nudge=False, learn_start=False, power=4, updates=8000, batch=256)
    scalars = [with_steps(uniform(steps, rho, alpha)) for rho in (0.5, 1, 1.5, 2, 3) for alpha in (1.5, 1.8)]
    variants = {
        "No learning: rho = 1, alpha = 1": with_steps(uniform(steps, 1, 1)),
        "No learning: the best single rho and alpha": min(scalars, key=lambda model: model.iterations),
        "Learned step sizes": with_steps(state.fit(training, settings)[1]),
        "And an affine start": wq.train(family, finish=False, hidden=()),
        "And a 32-unit network": wq.train(family, finish=False, hidden=32),
        f"`train(finish=False)`, which chose hidden={default.method.predictor.widths}": default,
    }
    print_heading("Solver", "k", "Within 1e-3", '"solved"', "Worst instructions", "Flash, bytes")
    for label, model in variants.items():
        report, cost = on_cortex_m4f(model, 5000)
        shares = (f"{share:.2%}" for share in (report.within_tol, report.solved))
        print_row([label, model.iterations, *shares, cost.worst, report.flash])


def finish(models: Path) -> None:
    print_heading("Family", "Rows", "k", "Network", "No learning", "Trained on the box", "By default")
    for name in BENCHMARKS:
        # With no cap, so that a poor guess is not cut short.
        model = stored_model(name, models)
        method, state = model.method.stopped(max_instructions=0), search_state_of(name, finish=True)
        activity, rows = observe_activity(state, 24_000), method.steps.rho.size
        usual = activity.on(state.samples.draw(TRAINING, len(activity.theta)))
        shares = np.geomspace(1e-6, 1, 200)
        training = usual.training_set(
            state, next(mask for mask in map(usual.rows, shares) if mask.sum() <= rows), "active_set"
        )
        hidden, size = method.predictor.widths, training.steps.rho.size
        settings = FitSettings(model.iterations, hidden, direct=not hidden, loss="active_set", updates=15_000)
        starts = [(cold_predictor(size, size), training.steps), state.fit(training, settings)]
        cells = []
        for variant in (*(Method(training.form, *start, method.stopping) for start in starts), method):
            report, cost = on_cortex_m4f(replace(model, method=variant))
            assert report.searched and report.searched.solved
            cells.append(f"{cost.mean:,.0f} / {cost.worst:,} / {report.searched.solved.instructions:,}")
        print_row([name, rows, model.iterations, "x".join(map(str, hidden)) or "affine", *cells])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=["pure", "finish"])
    parser.add_argument("--models", type=Path, default=Path("build/models"), help="holds FAMILY.npz, or will")
    options = parser.parse_args()
    if options.part == "pure":
        pure()
    else:
        finish(options.models)

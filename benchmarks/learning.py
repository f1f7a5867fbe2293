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
from peers.comparison.command import parser_of

import warmqp as wq
from warmqp.problem.family import qp_of
from warmqp.problem.tolerance import Tolerance
from warmqp.search.activity import Activity, observe_activity, reduced_form, untrained_dense
from warmqp.search.dense import with_stopping
from warmqp.search.options import Options
from warmqp.search.progress import Progress
from warmqp.search.samples import TRAINING, open_samples
from warmqp.search.state import SearchState, begin_search
from warmqp.solver.method import Method, Steps, cold_predictor, unlearned
from warmqp.trainer.fit_settings import FitSettings


def search_state_of(name: str, *, finish: bool) -> SearchState:
    benchmark = BENCHMARKS[name]
    samples = open_samples(qp_of(benchmark.family()), None, 0)
    return begin_search(samples, Options(Tolerance((benchmark.tol,)), finish=finish), Progress(shown=False))


def activity_on_the_box(state: SearchState) -> Activity:
    form = reduced_form(state)
    labeller = observe_activity(state, form, untrained_dense(state, form, 1), 100).labeller
    assert labeller
    return labeller.activity(form, state.samples.draw(TRAINING, 40_000))


def uniform(steps: Steps, rho: float, alpha: float) -> Steps:
    return Steps(np.full_like(steps.rho, rho), steps.sigma, np.full_like(steps.alpha, alpha))


def pure() -> None:
    family, state = BENCHMARKS["masses_inputs"].family(), search_state_of("masses_inputs", finish=False)
    default = wq.train(family, finish=False)
    form, steps = default.method.form, default.method.steps

    def with_steps(steps: Steps) -> wq.Model:
        return replace(default, method=with_stopping(state, unlearned(form, steps)))

    activity = activity_on_the_box(state)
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
        activity, rows = activity_on_the_box(state), method.steps.rho.size
        training = activity.training_set(state, activity.rows(rows, model, lead=1.0), "active_set")
        hidden, size = method.predictor.widths, training.steps.rho.size
        settings = FitSettings(model.iterations, hidden, direct=not hidden, loss="active_set", updates=12_000)
        starts = [(cold_predictor(size, size), training.steps), state.fit(training, settings)]
        cells = []
        for variant in (*(Method(training.form, *start, method.stopping) for start in starts), method):
            report, cost = on_cortex_m4f(replace(model, method=variant))
            assert report.searched and report.searched.solved
            cells.append(f"{cost.mean:,.0f} / {cost.worst:,} / {report.searched.solved.instructions:,}")
        print_row([name, rows, model.iterations, "x".join(map(str, hidden)) or "affine", *cells])


if __name__ == "__main__":
    parser = parser_of(__doc__)
    parser.formatter_class = argparse.RawTextHelpFormatter
    parser.add_argument("part", choices=["pure", "finish"])
    options = parser.parse_args()
    if options.part == "pure":
        pure()
    else:
        finish(options.models)

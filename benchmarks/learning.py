"""What learning contributes, in instructions on the emulated Cortex-M4F.

pure:   masses_inputs with finish=False, each variant with the k that it needs.
finish: each family's default solver, against the same rows and k with less learned.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from families import BENCHMARKS, stored_model
from measure import on_cortex_m4f, print_heading, print_row

import warmqp as wq
from warmqp.problem.family import qp_of
from warmqp.problem.tolerance import Tolerance
from warmqp.solver.method import Method, Steps, cold_predictor, unlearned
from warmqp.trainer.dense.activity import observe_activity
from warmqp.trainer.dense.search import with_stopping
from warmqp.trainer.fit_settings import FitSettings
from warmqp.trainer.options import Options
from warmqp.trainer.progress import Progress
from warmqp.trainer.samples import open_samples
from warmqp.trainer.search_state import SearchState, begin_search


def search_state_of(name: str, *, finish: bool) -> SearchState:
    benchmark = BENCHMARKS[name]
    samples = open_samples(qp_of(benchmark.family()), None, 0)
    return begin_search(samples, Options(Tolerance((benchmark.tol,)), finish=finish), Progress(shown=False))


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
    print_heading("Family", "Rows", "k", "Network", "No learning", "Learned step sizes", "And the network")
    for name in BENCHMARKS:
        model, state = stored_model(name, models), search_state_of(name, finish=True)
        method, activity = model.method, observe_activity(state, 24_000)
        rows = method.steps.rho.size
        chosen = next(
            mask for share in np.geomspace(1e-6, 1, 200) if (mask := activity.rows(share)).sum() <= rows
        )
        training = activity.training_set(state, chosen, "active_set")
        settings = FitSettings(
            model.iterations, direct=False, nudge=False, learn_start=False, loss="active_set"
        )
        cold = cold_predictor(training.steps.rho.size, training.steps.rho.size)
        methods = [
            Method(training.form, cold, s, method.stopping)
            for s in (training.steps, state.fit(training, settings)[1])
        ]
        costs = [on_cortex_m4f(replace(model, method=variant))[1] for variant in (*methods, method)]
        network = "x".join(map(str, method.predictor.widths)) or "affine"
        print_row(
            [name, rows, model.iterations, network, *(f"{cost.mean:,.0f} / {cost.worst:,}" for cost in costs)]
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=["pure", "finish"])
    parser.add_argument("--models", type=Path, default=Path("build/models"), help="holds FAMILY.npz, or will")
    options = parser.parse_args()
    if options.part == "pure":
        pure()
    else:
        finish(options.models)

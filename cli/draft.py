"""`warmqp draft`: the step responses of a design, by exact solves and with no training."""

import warnings
from dataclasses import asdict
from pathlib import Path

from ..harness.loop.margins import margins_of
from ..harness.loop.responses import BAND, Figures, step_responses
from ..harness.loop.trajectory import save_figure
from ..harness.loop.wrong_plant import Mismatch
from ..problem.errors import InputError, WarmQPWarning
from ..problem.family import Family, qp_of
from .destination import check_folder
from .outcome import Outcome

_FORMATS = (".png", ".svg", ".pdf")


def draft(family: Family, path: Path, mismatch: Mismatch, steps: int | None) -> Outcome:
    from ..harness.loop.response_chart import response_chart  # Matplotlib is slow to load.

    qp = qp_of(family)
    if qp.plant is None:
        raise InputError(
            "Only a family from wq.mpc has a plant. For any other, call wq.simulate with plant=."
        )
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"The figure's name must end in {', '.join(_FORMATS)}. Choose another with -o.")
    check_folder(path.parent)
    responses = step_responses(family, qp, mismatch, steps)
    path.parent.mkdir(parents=True, exist_ok=True)
    save_figure(response_chart(responses), path)
    lines, facts = [], []
    for response in responses:
        figures = {name: response.figures(run) for name, run in response.runs.items()}
        lines.append(f"{response.title}, from {response.start:.4g} to {response.goal:.4g}:")
        lines += [
            f"  {name + ':':9} {_in_words(found, response.restless)}." for name, found in figures.items()
        ]
        runs = {name: asdict(found) | {"restless": response.restless} for name, found in figures.items()}
        facts.append({"output": response.output, "start": response.start, "goal": response.goal} | runs)
    if any(response.is_lost for response in responses):
        warnings.warn(f"With {mismatch}, the loop does not settle.", WarmQPWarning, stacklevel=2)
    margins = None if qp.nonlinear else margins_of(qp)
    if margins and margins.are_thin:
        warnings.warn(margins.warning, WarmQPWarning, stacklevel=2)
    lines += [f"The mismatch is {mismatch}.", *[str(margins)] * bool(margins), f"Wrote {path}."]
    summary = {
        "figure": str(path),
        "responses": facts,
        "margins": margins and asdict(margins) | {"thin": margins.are_thin},
    }
    return Outcome("\n".join(lines), summary)


def _in_words(found: Figures, restless: bool) -> str:
    if found.diverged:
        return "it diverged"
    if restless:
        parts = ["the model did not come to rest"]
    else:
        steps = found.settling_steps
        settled = f"within {BAND:.0%} after {steps} steps"
        if steps is None:
            settled = f"not within {BAND:.0%} before the load"
        parts = [f"overshoot {found.overshoot:.1%}", settled, f"final error {found.final_error:.2%}"]
    parts += [f"a bound broken by {found.violation:.2g}"] * (found.violation > 1e-6)
    return ", ".join(parts + [f"{found.unsolved} steps not solved"] * bool(found.unsolved))

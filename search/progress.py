"""What training shows on standard error."""

from rich.console import Console

from ..model.record import Grade, Trial
from ..solver.method import Method
from ..solver.nonlinear.form import form_of

NO_POLISH = "The budget leaves no room for the polish, which settles ill-conditioned instances."
_HEADING = "  form       finish  network   rows      k   solved   mean instr.  worst instr.  flash KB  RAM KB"
_LOOP_HEADING = "        cap  solver     network   rows      k  mean cost  worst cost  violation    lost"
_PLAN_HEADING = (
    "        cap  order steps  network  QPs passes damping radius mean cost   worst   lost  solved"
)


class Progress:
    """A line for each candidate tried and, on a terminal, a live line for the work in hand."""

    def __init__(self, *, shown: bool) -> None:
        self._console = Console(stderr=True, quiet=not shown, markup=False, highlight=False, soft_wrap=True)
        self._status = self._console.status("")
        self._heading = ""

    def __enter__(self) -> "Progress":
        if self._console.is_terminal:
            self._status.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._status.stop()

    def working(self, text: str) -> None:
        self._status.update(text)

    def say(self, text: str) -> None:
        self._console.print(text)

    def tried(self, trial: Trial, float64_gain: float = 0.0) -> None:
        self._head("Candidates, with estimated costs in float32 on a Cortex-M4F:\n" + _HEADING)
        self.say(
            f"  {trial.form:10} {_ending(trial):7} {network_name(trial):9} {trial.rows:4} "
            f"{trial.iterations:6} {trial.solved:8.2%} {trial.mean_instructions:13,} "
            f"{trial.worst_instructions:13,} {trial.flash / 1024:9.1f} {trial.ram / 1024:7.1f}"
            + f"  (float64 solves {trial.solved + float64_gain:.2%})"
            * (float64_gain > 0)
        )

    def graded(self, method: Method, grade: Grade, *, is_good: bool) -> None:
        self._head("Closed loops under a cap, against exact solves:\n" + _LOOP_HEADING)
        network = "x".join(map(str, method.predictor.widths)) or "none"
        self.say(
            f"  {grade.cap:9,}  {method.form.name:10} {network:9} {method.steps.rho.size:4} "
            f"{method.stopping.iterations:6} {grade.mean_cost:+10.2%} {grade.worst_cost:+11.1%} "
            f"{grade.violation:10.1%} {grade.lost:7.1%}{'  good' * is_good}"
        )

    def planned(self, method: Method, grade: Grade, solved: float, *, is_good: bool) -> None:
        self._head("Closed loops, against NMPC that is solved to convergence:\n" + _PLAN_HEADING)
        form, network = form_of(method), "x".join(map(str, method.predictor.widths)) or "none"
        self.say(
            f"  {grade.cap:9,}  {form.integrator.order:5} {form.integrator.steps:5}  {network:7} "
            f"{method.stopping.iterations:4} {method.stopping.finish_steps:6} {form.damping:7g} "
            f"{form.radius:6g} {grade.mean_cost:+9.2%} {grade.worst_cost:+7.1%} {grade.lost:6.1%} "
            f"{solved:7.1%}{'  good' * is_good}"
        )

    def _head(self, heading: str) -> None:
        if heading != self._heading:
            self.say(heading)
            self._heading = heading


def _ending(trial: Trial) -> str:
    return "yes" if trial.finish else "retune" if trial.retunes else "no"


def network_name(trial: Trial) -> str:
    if not trial.hidden:
        return "affine" if trial.direct else "constant"
    return "x".join(map(str, trial.hidden)) + ("+affine" if trial.direct else "")

"""What training shows on standard error."""

from rich.console import Console

from ..model.record import Trial

NO_POLISH = "The budget leaves no room for the polish, which settles ill-conditioned instances."
_HEADING = "  form       finish  network   rows      k   solved   mean instr.  worst instr.  flash KB  RAM KB"


class Progress:
    """A line for each candidate tried and, on a terminal, a live line for the work in hand."""

    def __init__(self, *, shown: bool) -> None:
        self._console = Console(stderr=True, quiet=not shown, markup=False, highlight=False, soft_wrap=True)
        self._status = self._console.status("")
        self._headed = False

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

    def tried(self, trial: Trial) -> None:
        if not self._headed:
            self.say("Candidates, with estimated costs in float32 on a Cortex-M4F:\n" + _HEADING)
            self._headed = True
        self.say(
            f"  {trial.form:10} {_ending(trial):7} {network_name(trial):9} {trial.rows:4} "
            f"{trial.iterations:6} {trial.solved:8.2%} {trial.mean_instructions:13,} "
            f"{trial.worst_instructions:13,} {trial.flash / 1024:9.1f} {trial.ram / 1024:7.1f}"
        )


def _ending(trial: Trial) -> str:
    return "yes" if trial.finish else "retune" if trial.retunes else "no"


def network_name(trial: Trial) -> str:
    if not trial.hidden:
        return "affine" if trial.direct else "constant"
    return "x".join(map(str, trial.hidden)) + ("+affine" if trial.direct else "")

"""From samples of a family to a model."""

from threadpoolctl import threadpool_limits

from ..model.model import Model
from .assembly import assemble
from .deadline import with_cap
from .gauge import GaugeOf
from .options import Options
from .progress import Progress, network_name
from .samples import Samples
from .search import search
from .search_state import begin_search


def learn(samples: Samples, options: Options, gauge_of: GaugeOf, *, shown: bool) -> Model:
    # The matrices are small: BLAS threads only fight JAX's, and would make the result depend on their number.
    with Progress(shown=shown) as progress, threadpool_limits(1, "blas"):
        state = begin_search(samples, options, progress, gauge_of)
        chosen = search(state)
        trial = chosen.candidate.trial
        progress.say(
            f"Chosen: the {trial.form} form on {trial.rows} rows, network {network_name(trial)}, "
            f"k = {trial.iterations}{', with the finish' * trial.finish}{', retuning rho' * trial.retunes}."
        )
        return assemble(state, with_cap(state, chosen), chosen.dearest)

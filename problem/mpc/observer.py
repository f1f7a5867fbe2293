"""Designing the observer: whether its sensors are enough, its noises, and its tables."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from ..arrays import Array
from ..errors import InputError
from . import arguments as read
from .arguments import Size
from .blindness import blinding_sets
from .controller import GAPS, Controller, Covariances
from .equilibria import Equilibria
from .first_estimate import Still, first_inference, may_be_at_rest, settled
from .kalman import MARGINAL, Filter
from .loads import Loads, choose_loads, load_noise
from .options import Observer
from .outputs import Outputs
from .subspaces import unseen

_INPUT_NOISE = 0.02
"""By default each input has a noise of this share of its reach."""
_LAG_SHARE, _LEAST_LAG, _MOST_LAG = 0.25, 3.0, 10.0
"""The default filter's time constant: a share of the horizon, but within so many steps."""
PLAIN_NOISE = 1e-2
"""The variance of each reading, where only the process noise is given."""
_WIDEST = 100.0
"""The deviation of a state that no sensor sees may grow to so many times its range."""
_MOST_RETURNING = 4096
"""The numbers that the gains for the end of a loss may take."""


def check_detectable(model: Equilibria, sensors: Outputs) -> None:
    """Every motion that the sensors never see must die out by itself."""
    basis = unseen(model.change / model.pace, sensors.C * model.spans)
    changes, modes = np.linalg.eig(basis.T @ model.change @ basis)
    for k in np.flatnonzero(np.abs(1 + changes) > 1 - MARGINAL)[:1]:
        state = int(np.abs(basis @ modes[:, k]).argmax())
        raise InputError(
            f"The plant is not detectable: a mode whose pole has size {abs(1 + changes[k]):.4g} does not die "
            f"out, and no sensor sees it. It is mostly in x[{state}]. Add a sensor to the observer's C, or "
            "leave that state out of the model."
        )


def check_enough_sensors(model: Equilibria, sensors: Outputs, weighed: Array) -> None:
    """`weighed`: the outputs that the cost holds to the reference. No load may move them unseen."""
    told = model.with_rates(sensors.matrix)
    seen, needed = model.seen(told), model.seen(told, weighed)
    if seen < needed:
        raise InputError(
            "There are too few sensors for offset_free: a constant load could move an output that Q weighs, "
            f"with no change in any reading. At rest the sensors tell {seen} of the {needed} quantities that "
            "matter. Measure each tracked output, track fewer, or say how the load enters with observer.E."
        )


@dataclass(frozen=True)
class Design:
    """reach: of each input from its middle. varies: whether A or B is set at run time."""

    observer: Observer
    model: Equilibria
    sensors: Outputs
    reach: Array
    horizon: int
    varies: bool

    @cached_property
    def plain(self) -> Filter:
        """The filter with no loads."""
        A, C, given = self.model.A, self.sensors.C, self.observer
        usual = np.diag(self._usual_variances) if given.process_noise is None else PLAIN_NOISE
        noise = usual if given.measurement_noise is None else given.measurement_noise
        noise = read.covariance(noise, "observer.measurement_noise", Size(len(C), "sensor"))
        if not (np.diag(noise) > 0).all():
            raise InputError(
                "observer.measurement_noise is zero for a sensor. Give each a variance above zero."
            )
        noise = noise + 1e-12 * np.diag(np.diag(noise)) * (np.linalg.matrix_rank(noise) < len(noise))
        if given.process_noise is not None:
            process = read.covariance(given.process_noise, "observer.process_noise", Size(len(A), "state"))
            return Filter(A, C, process, noise)
        pushes = np.hstack([self._input_noise, self._moves * np.sqrt(self._usual_variances) / self._lag])
        pushes = np.hstack([pushes, self._own_noise])
        return Filter(A, C, pushes @ pushes.T, noise)

    @property
    def _lag(self) -> float:
        return float(np.clip(_LAG_SHARE * self.horizon, _LEAST_LAG, _MOST_LAG))

    @property
    def _input_noise(self) -> Array:
        return np.asarray(self.model.B * _INPUT_NOISE * self.reach)

    @cached_property
    def _usual_variances(self) -> Array:
        """Of readings that would show the input's noise in about `_lag` steps. No state's units are in it."""
        felt = self._felt(self._input_noise).sum(axis=1)
        by_box = (_INPUT_NOISE * np.abs(self.sensors.C) @ self.model.spans) ** 2
        return np.where(felt > 1e-16 * by_box, self._lag**2 * felt, np.where(by_box > 0, by_box, 1.0))

    @cached_property
    def _moves(self) -> Array:
        """For each sensor, the change of state that moves its reading by 1, and leaves the plant still."""
        return self._still(np.diag(self._usual_variances), self.model.B[:, :0]).moves()

    def _still(self, noise: Array, pushes: Array) -> Still:
        return Still(self.model, self.sensors.C, np.sqrt(self._usual_variances), noise, pushes)

    @property
    def _own_noise(self) -> Array:
        """For modes that no input reaches, such as a disturbance's. They too show in about `_lag` steps."""
        model = self.model
        pushes = model.spans[:, None] * unseen(model.change.T / model.pace, model.B.T / model.spans)
        shown = (self._felt(pushes) / self._usual_variances[:, None]).sum(axis=0)
        return np.asarray(pushes / (self._lag * np.sqrt(np.where(shown > 1e-12, shown, np.inf))))

    def _felt(self, pushes: Array) -> Array:
        """The mean square of each reading, over the steps after each push."""
        steps, felt = int(max(2 * self._lag, len(pushes))), np.zeros((len(self.sensors.C), pushes.shape[1]))
        for _ in range(steps):
            felt, pushes = felt + (self.sensors.C @ pushes) ** 2 / steps, self.model.A @ pushes
        return felt

    def loads(self, given: Array | None) -> Loads:
        """Where the user has tuned nothing, no choice depends on what the states are."""
        tuned = (self.observer.process_noise, self.observer.load, self.observer.load_noise)
        is_free = all(value is None for value in tuned)
        return choose_loads(self.model, self.plain, given, self._moves if is_free else None)

    def controller(self, bare: Controller, loads: Loads) -> Controller:
        """`bare` has the motion, with columns for those loads, and the sensing."""
        nx, count, plain = bare.states, bare.states + loads.size.count, self.plain
        whole, kalman = np.vstack([bare.motion, np.eye(count, bare.width)[nx:]]), plain
        if count > nx:
            drift = load_noise(self.observer.load_noise, loads, plain, self.horizon)
            process = block_diag(plain.process, drift)
            kalman = Filter(whole[:, :count], bare.sensing[:, :count], process, plain.noise)
        if count > nx and may_be_at_rest(plain.A) and not self.varies:
            gain, pushed = settled(kalman, whole[:, count:])
        else:
            found = self._still(plain.noise, bare.motion[:, count:]).let_go()
            gain, pushed = (np.vstack([part, np.zeros((count - nx, part.shape[1]))]) for part in found)
        sets = blinding_sets(self.model, plain.C)
        has_room = sum(map(len, sets)) * (len(GAPS) + 1) * (count + bare.sensors) <= _MOST_RETURNING
        spares = kalman.spares() if has_room and not self.varies else None
        ceiling = np.maximum(np.pad(self.model.spans, (0, count - nx)) ** 2, 100 * np.diag(kalman.covariance))
        covariances = Covariances(kalman.process, kalman.noise, kalman.covariance, _WIDEST**2 * ceiling)
        return replace(
            bare,
            gain=kalman.usual.gain,
            inference=kalman.usual.inference,
            first_estimate=np.hstack([np.zeros((count, count)), pushed]),
            first_gain=gain,
            first_inference=first_inference(kalman.C, gain, kalman.noise),
            awaits_sensors=bare.sensors > 1,
            spares=spares or (),
            returns=tuple(kalman.returning(each, gain) for each in sets if spares is not None),
            covariances=covariances if spares is None else None,
        )


def bare_controller(motion: Array, sensors: Outputs, y_rest: Array, loads: int, delay: int) -> Controller:
    """As it is with no observer, where the sensors read the state exactly."""
    (ny, nx), nu = sensors.C.shape, sensors.D.shape[1]
    sensing = np.zeros((ny, motion.shape[1]))
    sensing[:, :nx], sensing[:, nx + loads : nx + loads + nu] = sensors.C, sensors.D
    gain, nothing = np.eye(nx + loads, ny), np.zeros((ny, ny))
    first = np.zeros((nx + loads, motion.shape[1]))
    return Controller(delay, y_rest, motion, sensing, gain, nothing, first, gain, nothing)

"""The sums that are written out for one plant, with its zeros and constants folded in.

Each becomes a function of NAME_model.h. The kernels of runtime_c/nonlinear/ say what each is for.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...problem.arrays import Array
from ...problem.mpc.input_rows import LIMITS
from ...problem.nonlinear.function import Function, jacobian
from ...problem.nonlinear.integrator import Field, chained
from ...problem.nonlinear.program import Datum
from ...problem.nonlinear.terms import NEGATE, Number
from ...problem.qp import ParametricQP
from ...solver.controller import loose_side
from ...solver.nonlinear.form import NonlinearForm, program_of
from ..plan import rounded_towards
from .writer import Body, Writer

_SMALL, _PAIRED = 6, 8
"""Up to these sizes all of a stage's Hessian, or two of its columns, are best left to the registers."""

Stores = list[tuple[str, Number]]


class Sums:
    def __init__(self, qp: ParametricQP, form: NonlinearForm, dtype: str) -> None:
        self._qp, self._dtype = qp, dtype
        self._integrator, self._is_damped = form.integrator, form.damping > 0
        self._program = program = program_of(qp)
        self._writer = writer = Writer(dtype)
        self._data = [
            writer.read(_place_of(k, datum), datum.values.shape[1]) for k, datum in enumerate(program.data)
        ]
        self._plan, self._step = (writer.read(name, 2 * program.width) for name in ("plan", "step"))
        self.carried = program.width if program.remembers else program.states
        self.sizes: dict[str, int] = {}
        self.bodies: dict[str, Body] = {}
        self._model = self._write_motion()
        self._write_stage(*self._write_terms())
        self._write_last()
        self._write_edges()

    def _inline(self, function: Function, stage: Any) -> Any:
        return np.array(function.inline(self._writer.graph, [stage, *self._data]), object)

    def _kept(self, name: str, place: str, terms: Any) -> tuple[Any, Stores]:
        """Stores each of the terms that is not a constant, once. Returns them as they are read back."""
        slots: dict[int, int] = {}
        flat = [self._writer.graph.term(each) for each in terms.flat]
        unsigned = [next(iter(each.operands_of(NEGATE)), each) for each in flat]
        for each in unsigned:
            if each.constant is None:
                slots.setdefault(each.node, len(slots))
        self.sizes[name], read = len(slots), self._writer.read(place, len(slots))
        back = [
            own if own.constant is not None else read[slots[each.node]] * (1 if own.node == each.node else -1)
            for own, each in zip(flat, unsigned, strict=True)
        ]
        stores: Stores = [(f"{place}[{slot}]", self._writer.graph.at(node)) for node, slot in slots.items()]
        return np.array(back, object).reshape(terms.shape), stores

    def _field(self, u: Any, *, slopes: bool) -> Field:
        program, nx = self._program, self._program.states

        def at(x: Any) -> tuple[Any, Any]:
            found = self._inline(program.motion_and_slopes, np.concatenate([x, u, x, u]))
            return found[:nx], found[nx:].reshape(nx, -1) if slopes else None

        return at

    def _write_motion(self) -> Any:
        """Returns the Jacobian of a whole sample, as it is read from a model."""
        program, writer = self._program, self._writer
        x, u = writer.read("x", program.states), writer.read("u", program.inputs)
        change, local = self._integrator.step(self._field(u, slopes=True), x, program.dt)
        changes = _each("change", change)
        self.bodies["drift"] = writer.body(changes)
        is_single = self._integrator.steps == 1
        part, stores = self._kept("model" if is_single else "part", "model" if is_single else "part", local.T)
        self.bodies["slope"] = writer.body(changes + stores, returns=_total(stores))
        return part.T if is_single else self._write_chain(part.T)

    def _write_chain(self, part: Any) -> Any:
        """An entry of the product is a constant if it is the same one after any number of steps."""
        constants = np.array([[each.constant for each in row] for row in part], np.float64)
        while True:
            varies, model = np.isnan(constants.T), np.array(constants, object)
            model.T[varies] = self._writer.read("model", int(varies.sum()))
            later = chained(part, model)
            found = np.array(
                [[self._writer.graph.term(each).constant for each in row] for row in later], np.float64
            )
            if ((found == constants) | varies.T).all():
                break
            constants[found != constants] = np.nan
        self.sizes["model"] = int(varies.sum())
        self.bodies["begin_chain"] = self._writer.body(_each("model", part.T[varies]))
        stores = _each("model", later.T[varies])
        self.bodies["chain"] = self._writer.body(stores, returns=_total(stores))
        return model

    def _write_terms(self) -> tuple[Any, Any, Any]:
        """Returns a stage's gradient, its Hessian and its rows' normals, as they are read back."""
        program, writer = self._program, self._writer
        plain, gradient, hessian = program.expansion(program.running, writer.graph, [self._plan, *self._data])
        cost, stores = self._kept("costs", "stage->costs", np.vstack([gradient, np.triu(hessian)]))
        stores += [("stage->cost", plain)] * self._is_damped
        values, lower, upper = np.split(self._inline(program.rows, self._plan), 3)
        slopes = jacobian(writer.graph, list(values), list(self._plan))
        normals, more = self._kept("normals", "stage->normals", slopes)
        for k, value in enumerate(values):
            stores += [
                (f"stage->rows[{k}].lower", lower[k] - value),
                (f"stage->rows[{k}].upper", upper[k] - value),
            ]
        for k in np.flatnonzero(~program.is_flat).tolist():
            varying = [slope for slope in slopes[k] if slope.constant is None]
            stores.append((f"stage->rows[{k}].value", sum(varying, values[k])))
        self.bodies["pose_terms"] = writer.body(stores + more)
        return cost[0], _symmetric(cost[1:]), normals

    def _write_stage(self, gradient: Any, hessian: Any, normals: Any) -> None:
        program, writer, step, carried = self._program, self._writer, self._step, self.carried
        nx, width, count = program.states, program.width, program.row_count
        weights = writer.read("stage->rows[{}].weight".format, count)
        pulls = writer.read("stage->rows[{}].pull".format, count)
        length = carried + 1
        value = writer.read(lambda k: f"value[{k // length}][{k % length}]", carried * length)
        value = value.reshape(carried, length)
        gaps, after = writer.read("stage->gap", nx), slice(width, width + carried)
        hessian[width:, width:] += np.diag(
            writer.read(lambda _: "damping", 1) * self._is_damped * program.damped
        )
        self.bodies["stage_cost"] = writer.body([], returns=_twice_cost(gradient, hessian, step))
        gradient = gradient + hessian @ step + normals.T @ pulls
        hessian = _symmetric(np.triu(hessian + normals.T @ (weights[:, None] * normals)))
        gradient[after] += value[:, 0]
        hessian[after, after] += _symmetric(np.tril(value[:, 1:]).T)
        gradient += hessian[:, width : width + nx] @ (writer.read(lambda _: "open", 1) * gaps)
        # The whole stage follows from its first record and its input.
        follows = np.eye(2 * width, dtype=object)[:, [*range(carried), *program.moving[nx:]]]
        follows[width : width + nx] = self._model @ follows[program.moving]
        columns = follows.T @ np.column_stack([gradient, hessian @ follows])
        size = len(columns)
        self.bodies["expand"] = writer.body(
            [(f"cost[{i}][{j}]", columns[i, j]) for j in range(size + 1) for i in range(max(j - 1, 0), size)],
            forgets=[
                f"cost[{size - 1}][{j}]" for j in range(0, size + 1, 1 + (size <= _PAIRED)) if size > _SMALL
            ],
        )
        moved = step.copy()
        moved[width : width + nx] = np.column_stack([gaps, self._model]) @ np.append(
            1.0, step[program.moving]
        )
        self.bodies["follow"] = writer.body(_each("next", [*moved[width : width + nx], *(normals @ moved)]))

    def _write_last(self) -> None:
        program, writer, carried = self._program, self._writer, self.carried
        _, gradient, hessian = program.expansion(program.last, writer.graph, [self._plan, *self._data])
        after = slice(program.width, program.width + carried)
        cost, stores = self._kept(
            "last", "last", np.vstack([gradient[after], np.triu(hessian[after, after])])
        )
        self.bodies["pose_last"] = writer.body(stores)
        hessian = _symmetric(cost[1:])
        self.bodies["last_cost"] = writer.body([], returns=_twice_cost(cost[0], hessian, self._step[after]))
        value = np.column_stack([cost[0] + hessian @ self._step[after], hessian])
        self.bodies["expand_last"] = writer.body(
            (f"value[{i}][{j}]", value[i, j]) for i in range(carried) for j in range(i + 2)
        )

    def _write_edges(self) -> None:
        program, writer, plant = self._program, self._writer, self._qp.plant
        assert plant
        sides = np.repeat(LIMITS, program.inputs)
        limits = [
            each if each.constant is None else float(inwards(np.array(each.constant), side, self._dtype))
            for each, side in zip(self._inline(program.limits, self._plan), sides, strict=True)
        ]
        self.bodies["limits_at"] = writer.body(_each("limits", limits))
        x, rest = writer.read("x", program.states), plant.rest
        shown = {"x": x, "y": rest.y - plant.C @ rest.x + plant.C @ x}
        self.bodies["show"] = writer.body(
            (f"result->{part.name}[(k * {part.shape[1]}) + {k}]", each)
            for part in self._qp.outputs[1:]
            for k, each in enumerate(shown[part.name])
        )

    def write_filter(self, sampled: Array) -> None:
        """sampled: how the loads add to the next state. It is taken as true of those that push no input."""
        program, writer, nx = self._program, self._writer, self._program.states
        pushes = program.filter.pushes.tolist() if program.filter else []
        columns = [sampled[:, k] if at < 0 else self._model[:, nx + at] for k, at in enumerate(pushes)]
        given = writer.read("given", nx + len(pushes))
        moved = np.column_stack([self._model[:, :nx], *columns]) @ given
        self.bodies["carry"] = writer.body(_each("moved", [*moved, *given[nx:]]))
        if program.filter:
            self._write_balance(program.filter.settled.tolist())

    def _write_balance(self, settled: list[int]) -> None:
        program, writer = self._program, self._writer
        nx, nu, spans = program.states, program.inputs, np.roll(program.spans, program.inputs)
        target = writer.read("target", program.width)
        stage = np.concatenate([target[nu:], target[:nu]] * 2)
        errors = self._inline(program.output_errors, stage).reshape(-1, nx + 1)
        slopes = np.array([[each.constant for each in row[:-1]] for row in errors]).reshape(-1, nx)
        slopes = slopes * spans[nu:]
        outputs = np.column_stack([np.zeros((len(errors), nu)), slopes, errors[:, -1]])
        outputs = outputs / np.abs(slopes).max(axis=1, keepdims=True)
        moves = np.roll(self._model - np.eye(nx, nx + nu), nu, axis=1) * spans
        changes = np.column_stack([moves, writer.read("change", nx)]) / spans[nu:, None]
        rows = np.vstack([changes[settled], outputs])
        self.sizes["balances"] = len(rows)
        self.bodies["balance"] = writer.body(_each("room", rows.flat))


def inwards(values: Array, name: str, dtype: str) -> Any:
    """A limit on the inputs is rounded so that an input at it is within what the user wrote."""
    return rounded_towards(values, dtype, up=loose_side(name) < 0) if name in LIMITS else values


def _place_of(number: int, datum: Datum) -> Any:
    array, (rows, width) = "theta" if datum.start >= 0 else f"wq_table_datum{number}", datum.values.shape
    return lambda entry: f"{array}[{f'(k * {width}) + ' * (rows > 1)}{max(datum.start, 0) + entry}]"


def _each(array: str, terms: Iterable[Number]) -> Stores:
    return [(f"{array}[{k}]", each) for k, each in enumerate(terms)]


def _total(stores: Stores) -> Any:
    return sum((value for _, value in stores), 0.0)


def _twice_cost(gradient: Any, hessian: Any, step: Any) -> Any:
    return step @ (2 * gradient + hessian @ step)


def _symmetric(upper: Any) -> Any:
    return np.where(np.tri(len(upper), k=-1, dtype=bool), upper.T, upper)

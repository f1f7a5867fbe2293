"""Reading the expressions of a CasADi function. CasADi is only imported by a user who has one."""

import sys
from collections.abc import Callable, Mapping
from typing import Any

from ..errors import InputError
from .symbols import RULES
from .terms import SELECT, Graph, Number, Term

_NUMPY_NAMES = {
    "SUB": "subtract",
    "MUL": "multiply",
    "DIV": "divide",
    "NEG": "negative",
    "ASSIGN": "positive",
    "POW": "power",
    "CONSTPOW": "power",
    "SQ": "square",
    "INV": "reciprocal",
    "ATAN": "arctan",
    "ATAN2": "arctan2",
    "ASIN": "arcsin",
    "ACOS": "arccos",
    "FMAX": "maximum",
    "FMIN": "minimum",
    "LT": "less",
    "LE": "less_equal",
    "EQ": "equal",
    "NE": "not_equal",
    "NOT": "logical_not",
    "AND": "logical_and",
    "OR": "logical_or",
}
_OWN: dict[str, Callable[..., Any]] = {
    "TWICE": lambda a: 2 * a,
    "IF_ELSE_ZERO": lambda condition, a: condition.apply(SELECT, a, 0.0),
}


def is_casadi(function: object) -> bool:
    return "casadi" in sys.modules and isinstance(function, sys.modules["casadi"].Function)


def casadi_outputs(function: Any, what: str, graph: Graph, arrays: Mapping[str, list[Term]]) -> list[Number]:
    """Its arguments are x, u, and the parameters: by name, or else in order."""
    casadi = sys.modules["casadi"]
    given = _arguments(function, what, arrays)
    try:
        dense = [casadi.SX.sym("given", *function.size_in(k)) for k in range(len(given))]
        # Our arrays are row-major, and CasADi's are column-major.
        flat = [casadi.vec(each.T) for each in dense]
        results = [casadi.densify(casadi.vec(each.T)) for each in function.call(dense, True, False)]
        plain = casadi.Function("plain", flat, [casadi.vertcat(*results)])
    except RuntimeError:
        raise InputError(
            f"{what} cannot be expanded into scalar operations. Build it from SX, with no solver, integrator "
            "or interpolant inside."
        ) from None
    names = {getattr(casadi, name): name[3:] for name in dir(casadi) if name.startswith("OP_")}
    registers: dict[int, Term] = {}
    outputs: list[Number] = [0.0] * plain.nnz_out(0)
    for k in range(plain.n_instructions()):
        name = names[plain.instruction_id(k)]
        reads, writes = plain.instruction_input(k), plain.instruction_output(k)
        if name == "OUTPUT":
            outputs[writes[1]] = registers[reads[0]]
        elif name == "INPUT":
            registers[writes[0]] = given[reads[0]][reads[1]]
        elif name == "CONST":
            registers[writes[0]] = graph.term(plain.instruction_constant(k))
        elif rule := _OWN.get(name) or RULES.get(_NUMPY_NAMES.get(name, name.lower())):
            registers[writes[0]] = rule(*(registers[each] for each in reads))
        else:
            raise InputError(
                f"{what} uses CasADi's {name.lower()}, which has no form in the generated C. Use arithmetic, "
                "and sin, cos, tan, atan, tanh, exp, log, sqrt, fabs, fmin, fmax, if_else or pw_lin."
            )
    return outputs


def _arguments(function: Any, what: str, arrays: Mapping[str, list[Term]]) -> list[list[Term]]:
    names = function.name_in()[2:]
    order = ["x", "u", *names] if set(names) <= set(list(arrays)[2:]) else list(arrays)
    is_mixed = order[2:] != names and not set(names).isdisjoint(arrays)
    if is_mixed or function.name_in()[:1] == ["u"] or function.name_in()[1:2] == ["x"]:
        raise InputError(
            f"{what} takes ({', '.join(function.name_in())}), and is called with ({', '.join(arrays)}). It "
            "takes the state, then the input, and then parameters, all by their names or else in order."
        )
    sizes = [function.numel_in(k) for k in range(function.n_in())]
    if sizes != [len(arrays[name]) for name in order]:
        ours = ", ".join(f"{name} of {len(entries)}" for name, entries in arrays.items())
        raise InputError(
            f"{what} takes arguments of the sizes {sizes}, and is called with {ours}. It takes the state, "
            'the input, and each run-time parameter: wq.Dynamics(f, parameters={"mass": wq.Box(1, 2)}).'
        )
    return [arrays[name] for name in order]

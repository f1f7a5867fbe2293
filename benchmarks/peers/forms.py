"""A benchmark as the QP that a user of another solver would write, with none of warmqp's reductions."""

from dataclasses import dataclass

import numpy as np
from families import Array, Benchmark
from scipy.linalg import block_diag


@dataclass(frozen=True)
class Form:
    """Minimise `x'Px/2 + (F x0)'x` subject to `l <= Ax + S x0 <= u`. The inputs come first in x."""

    P: Array
    F: Array
    A: Array
    S: Array
    l: Array
    u: Array


def sparse_form(benchmark: Benchmark) -> Form:
    """The variables are the inputs, then the states. The rows are the dynamics, then the finite bounds."""
    b, steps = benchmark, np.eye(benchmark.horizon)
    nx, states, inputs = len(b.A), b.horizon * len(b.A), b.horizon * len(b.R)
    P = block_diag(np.kron(steps, b.R), *[b.Q] * (b.horizon - 1), b.Qf)
    dynamics = np.hstack([np.kron(steps, b.B), np.kron(np.eye(b.horizon, k=-1), b.A) - np.eye(states)])
    low = np.concatenate([np.full(inputs, b.u_min), -np.tile(b.x_max, b.horizon)])
    high = np.concatenate([np.full(inputs, b.u_max), np.tile(b.x_max, b.horizon)])
    bounded = np.isfinite(high)
    A = np.vstack([dynamics, np.eye(len(P))[bounded]])
    S = np.vstack([b.A, np.zeros((len(A) - nx, nx))])
    l, u = (np.concatenate([np.zeros(states), bound[bounded]]) for bound in (low, high))
    return Form(np.asarray(P, dtype=np.float64), np.zeros((len(P), nx)), A, S, l, u)


def condensed_form(benchmark: Benchmark) -> Form:
    """The variables are the inputs alone, and the first rows are their bounds."""
    full, states = sparse_form(benchmark), benchmark.horizon * len(benchmark.A)
    inputs = len(full.P) - states
    driving = np.hstack([full.A[:states, :inputs], full.S[:states]])
    response = -np.linalg.solve(full.A[:states, inputs:], driving)
    of_inputs, of_x0 = np.hsplit(np.vstack([np.eye(inputs, driving.shape[1]), response]), [inputs])
    rows, weighted = full.A[states:], of_inputs.T @ full.P
    return Form(
        weighted @ of_inputs,
        weighted @ of_x0,
        rows @ of_inputs,
        rows @ of_x0,
        full.l[states:],
        full.u[states:],
    )

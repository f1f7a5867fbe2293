"""Running a test on the Python reference, and on the generated C."""

import contextlib

import pytest
from solvers import untrained

import warmqp as wq
from warmqp.harness.loop.python_solver import PythonSolver
from warmqp.problem.family import qp_of


@pytest.fixture(params=["python", "c"])
def solver_for(request, tmp_path_factory):
    """From a family to what wq.simulate takes or, with `steps`, to what has `step`."""

    def make(family, tol=1e-3, *, steps=False):
        if request.param == "python":
            return PythonSolver(family) if steps else family
        model = untrained(family, tol, form="stagewise" if qp_of(family).matrices_vary else "dense")
        return connections.enter_context(wq.connect(wq.generate(model, tmp_path_factory.mktemp("out"))))

    with contextlib.ExitStack() as connections:
        yield make

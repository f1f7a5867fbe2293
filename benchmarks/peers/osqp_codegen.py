"""Run in the peers' environment: `python osqp_codegen.py PROBLEM.npz FOLDER` writes OSQP's workspace."""

import sys

import numpy as np
import osqp
import scipy.sparse as sp

if __name__ == "__main__":
    with np.load(sys.argv[1]) as problem:
        P, A = sp.csc_matrix(np.triu(problem["P"])), sp.csc_matrix(problem["A"])
        settings = {"rho": float(problem["rho"]), "scaling": int(problem["scaling"]), "verbose": False}
        solver = osqp.OSQP()
        solver.setup(P, np.zeros(P.shape[0]), A, problem["l"], problem["u"], **settings)
    options = {"use_float": True, "extension_name": None, "include_codegen_src": False, "prefix": "osqp_"}
    solver.codegen(sys.argv[2], parameters="vectors", **options)

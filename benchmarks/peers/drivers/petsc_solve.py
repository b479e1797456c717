"""Solves a symmetric positive definite system with hypre or CHOLMOD, through PETSc.

    petsc_solve.py DIRECTORY hypre|hypre-hmis|cholmod TOLERANCE

The directory holds the matrix in compressed rows and the right-hand side, as raw
little-endian arrays, and gets the solution. The output is one JSON object.
"""

import json
import sys
import time
from pathlib import Path

import numpy
from petsc4py import PETSc

HYPRE = {"ksp_type": "cg", "ksp_norm_type": "unpreconditioned", "pc_type": "hypre", "pc_hypre_type": "boomeramg"}
OPTIONS = {
    "hypre": HYPRE,
    # PETSc's default coarsening makes dense coarse grids, most of all in 3D.
    "hypre-hmis": HYPRE | {
        "pc_hypre_boomeramg_coarsen_type": "HMIS",
        "pc_hypre_boomeramg_interp_type": "ext+i",
        "pc_hypre_boomeramg_P_max": 4,
        "pc_hypre_boomeramg_no_CF": None,
        "pc_hypre_boomeramg_relax_type_down": "l1-Gauss-Seidel",
        "pc_hypre_boomeramg_relax_type_up": "backward-l1-Gauss-Seidel",
    },
    "cholmod": {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_solver_type": "cholmod"},
}


def main(directory, method, tolerance):
    starts, columns = (numpy.fromfile(directory / name, "<i4").astype(PETSc.IntType) for name in ("starts", "columns"))
    values, load = (numpy.fromfile(directory / name, "<f8") for name in ("values", "load"))
    matrix = PETSc.Mat().createAIJ(len(load), csr=(starts, columns, values), comm=PETSc.COMM_SELF)
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    x, b = matrix.createVecs()
    b.array[:] = load

    for name, value in OPTIONS[method].items():
        PETSc.Options()[name] = value
    solver = PETSc.KSP().create(PETSc.COMM_SELF)
    solver.setOperators(matrix)
    solver.setTolerances(rtol=tolerance, max_it=1000)
    solver.setFromOptions()

    start = time.perf_counter()
    solver.setUp()
    ready = time.perf_counter()
    solver.solve(b, x)
    end = time.perf_counter()
    if solver.getConvergedReason() <= 0:
        sys.exit(f"{method} did not converge: PETSc gives reason {solver.getConvergedReason()}")
    x.array.astype("<f8").tofile(directory / "solution")
    iterations = 0 if method == "cholmod" else solver.getIterationNumber()
    print(json.dumps({"seconds": end - start, "setup": ready - start, "iterations": iterations}))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], float(sys.argv[3]))

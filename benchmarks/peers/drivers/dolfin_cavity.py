"""Controls the flow in a driven cavity with dolfin, a hand-written adjoint and L-BFGS-B.

    dolfin_cavity.py mumps|umfpack CELLS OPTIMUM

Newton's method starts from the last state. The ordering is kept for the whole run, and the
factors at a solution serve its adjoint and the first step for the next control.
"""

import sys

import dolfin as fe
import numpy
from dolfin import div, dot, dx, grad, inner
from petsc4py import PETSc

from descent import descend

NU, ALPHA, NEWTON_TOLERANCE = 0.01, 0.01, 1e-10


def build(method, n):
    mesh = fe.UnitSquareMesh(n, n, "right")
    space = fe.FunctionSpace(mesh, fe.VectorElement("P", "triangle", 2) * fe.FiniteElement("P", "triangle", 1))
    controls, weight = fe.VectorFunctionSpace(mesh, "DG", 0), 0.5 / n**2
    lid = fe.Expression(("x[1] > 1 - 1e-9 ? 16*pow(x[0]*(1 - x[0]), 2) : 0", "0"), degree=4)
    conditions = [fe.DirichletBC(space.sub(0), lid, "on_boundary"), fe.DirichletBC(space.sub(1), 0, "x[0] + x[1] < 1e-9", "pointwise")]
    given = {i: value for c in conditions for i, value in c.get_boundary_values().items()}
    held = numpy.fromiter(given, PETSc.IntType)

    w = fe.Function(space)
    state = fe.as_backend_type(w.vector()).vec()
    state.array[held] = list(given.values())
    (u, p), (v, q), trial = fe.split(w), fe.TestFunctions(space), fe.TrialFunctions(space)[0]
    stokes = (NU * inner(grad(u), grad(v)) - p * div(v) - q * div(u)) * dx
    mass, source = (fe.as_backend_type(fe.assemble(dot(f, v) * dx)).mat() for f in (trial, fe.TrialFunction(controls)))
    control, force = source.createVecs()
    step, misfit = state.duplicate(), state.duplicate()

    matrix, residual, solver = fe.PETScMatrix(), fe.PETScVector(), PETSc.KSP().create()
    solver.setType("preonly")
    solver.getPC().setType("lu")
    solver.getPC().setFactorSolverType(method)

    def newton(form):
        form, jacobian = fe.Form(form), fe.Form(fe.derivative(form, w))

        def factor():
            fe.assemble(jacobian, tensor=matrix, keep_diagonal=True)
            matrix.mat().setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
            matrix.mat().zeroRows(held)
            solver.setOperators(matrix.mat())

        def solve():
            for k in range(30):
                r = fe.assemble(form, tensor=residual).vec()
                r.axpy(-1, force)
                r.array[held] = 0
                if k > 0:
                    factor()
                if r.norm() <= NEWTON_TOLERANCE:
                    return
                solver.solve(r, step)
                state.axpy(-1, step)
            sys.exit("Newton's method did not converge")

        factor()
        return solve

    newton(stokes)()
    target = state.copy()
    solve = newton(stokes + dot(dot(grad(u), u), v) * dx)

    def evaluate(z):
        control.array[:] = z
        source.mult(control, force)
        solve()
        difference = state - target
        mass.mult(difference, misfit)
        value = (difference.dot(misfit) + ALPHA * weight * (z @ z)) / 2
        solver.solveTranspose(misfit, step)
        step.array[held] = 0
        source.multTranspose(step, control)
        return value, control.array + ALPHA * weight * z

    return evaluate, controls.dim(), weight, None


if __name__ == "__main__":
    fe.set_log_level(fe.LogLevel.ERROR)
    build(sys.argv[1], 4)  # compiles the forms, off the clock
    descend(lambda: build(sys.argv[1], int(sys.argv[2])), float(sys.argv[3]))

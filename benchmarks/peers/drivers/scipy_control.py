"""Controls a linear PDE with SciPy: one kept LU, a hand-written adjoint and L-BFGS-B.

    scipy_control.py poisson|wide-poisson|heat CELLS OPTIMUM

P1 states and P0 controls on CELLS x CELLS squares. Heat takes CELLS steps of implicit Euler.
"""

import sys

import numpy
from scipy import sparse
from scipy.sparse.linalg import splu

from descent import descend


class Square:
    """The matrices on the inner vertices, and the target d[0] + t d[1] = scale b (2xt - y)."""

    def __init__(self, n, scale):
        self.area = area = 0.5 / n**2
        y, x = (c.ravel() / n for c in numpy.mgrid[: n + 1, : n + 1])
        corner = numpy.flatnonzero((x < 1) & (y < 1))
        # The right angle of each triangle is at its second vertex.
        cells = numpy.vstack([corner[:, None] + [0, step, n + 2] for step in (1, n + 1)])
        free = numpy.flatnonzero((x > 0) & (x < 1) & (y > 0) & (y < 1))
        rows, columns = numpy.repeat(cells, 3, axis=1).ravel(), numpy.tile(cells, 3).ravel()

        def assemble(local):
            matrix = sparse.csr_matrix((numpy.tile(local.ravel(), len(cells)), (rows, columns)))[free][:, free]
            matrix.eliminate_zeros()
            return matrix

        self.mass = assemble(area / 12 * (1 + numpy.eye(3)))
        self.stiffness = assemble(numpy.array([[1, -1, 0], [-1, 2, -1], [0, -1, 1]]) / 2)
        self.source = sparse.csr_matrix((numpy.full(cells.size, area / 3), (cells.ravel(), numpy.arange(cells.size) // 3)))[free]

        # Gauss points on a collapsed square, enough to leave an error below 1e-8.
        points, weights = numpy.polynomial.legendre.leggauss(3 if n >= 64 else 4)
        s, r = (c.ravel() for c in numpy.meshgrid((points + 1) / 2, (points + 1) / 2))
        hats, weights = numpy.array([s, (1 - s) * r, (1 - s) * (1 - r)]), area / 2 * numpy.outer(weights, weights).ravel() * (1 - s)
        px, py = x[cells] @ hats, y[cells] @ hats
        d = scale * px * (1 - px) * py * (1 - py) * numpy.array([-py, 2 * px])
        self.loads = numpy.array([numpy.bincount(cells.ravel(), ((part * weights) @ hats.T).ravel())[free] for part in d])
        self.products = (d * weights).reshape(2, -1) @ d.reshape(2, -1).T


def factor(matrix):
    return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})


def poisson(n, bounds, alpha=1e-6):
    square = Square(n, 10)
    lu, load, constant = factor(square.stiffness), square.loads.sum(axis=0), square.products.sum()

    def evaluate(z):
        u = lu.solve(square.source @ z)
        misfit = square.mass @ u - load
        value = u @ (misfit - load) + constant + alpha * square.area * (z @ z)
        return value / 2, square.source.T @ lu.solve(misfit) + alpha * square.area * z

    return evaluate, 2 * n**2, square.area, bounds


def heat(n, bounds, alpha=1e-4):
    square, tau = Square(n, 40), 1 / n
    mass, source, area = square.mass, tau * square.source, square.area
    lu, adjoint_source = factor(mass + tau * square.stiffness), source.T.tocsr()
    powers = numpy.vander(tau * numpy.arange(1, n + 1), 2, increasing=True)
    loads, constant = powers @ square.loads, numpy.vdot(powers @ square.products, powers)

    def evaluate(z):
        z, misfits, gradient = z.reshape(n, -1), numpy.empty_like(loads), numpy.empty((n, 2 * n**2))
        value, weighted = constant + alpha * area * numpy.vdot(z, z), 0
        for k in range(n):
            u = lu.solve(weighted + source @ z[k])
            weighted = mass @ u
            misfits[k] = weighted - loads[k]
            value += u @ (misfits[k] - loads[k])
        p = numpy.zeros(mass.shape[0])
        for k in reversed(range(n)):
            p = lu.solve(mass @ p + tau * misfits[k])
            gradient[k] = adjoint_source @ p + tau * alpha * area * z[k]
        return tau / 2 * value, gradient.ravel()

    return evaluate, 2 * n**3, tau * area, bounds


PROBLEMS = {"poisson": (poisson, (-3, 10)), "wide-poisson": (poisson, (-10, 25)), "heat": (heat, (-25, 30))}

if __name__ == "__main__":
    build, bounds = PROBLEMS[sys.argv[1]]
    descend(lambda: build(int(sys.argv[2]), bounds), float(sys.argv[3]))

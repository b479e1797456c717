"""L-BFGS-B for the peers that are scripts, with the clock that they share."""

import json
import sys
import time

import numpy
from scipy.optimize import Bounds, minimize


def descend(build, optimum):
    """Minimizes the problem that build() returns, and prints one JSON object.

    That is (evaluate, size, weight, bounds): evaluate(z) gives J and its derivative, and
    weight is the measure of a cell, by which z is scaled so that the method works in L2.
    The clock stops at the first J within 1e-6 of the optimum. The method then goes on,
    so that its last J is a check of that optimum.
    """
    start = time.perf_counter()
    evaluate, size, weight, bounds = build()
    root, result = numpy.sqrt(weight), {}
    counts = {"evaluations": 0}

    def scaled(x):
        result.setdefault("setup", time.perf_counter() - start)
        value, derivative = evaluate(x / root)
        result.setdefault("initial", value)
        counts["evaluations"] += 1
        if "seconds" not in result and value <= optimum * (1 + 1e-6):
            result.update(counts, seconds=time.perf_counter() - start)
        return value / optimum, derivative / (root * optimum)

    if bounds:
        bounds = Bounds(*(numpy.full(size, bound * root) for bound in bounds))
    last = minimize(scaled, numpy.zeros(size), jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-9, "gtol": 0})
    if "seconds" not in result:
        sys.exit(f"L-BFGS-B ended at {last.fun * optimum}, above {optimum}: {last.message}")
    print(json.dumps(result | {"objective": last.fun * optimum}))

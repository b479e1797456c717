package trust

import (
	"context"
	"math"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/subproblem"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// ownSolver returns the problem's solver for the model, if it offers one and the
// settings ask for no other.
func (r *run) ownSolver() subproblem.Solver {
	solver, ok := r.given.Functions.(subproblem.Solver)
	m := r.method
	if !ok || m.secant || m.paperRules || m.subproblem != CG || m.cauchy != SpectralCauchy || m.dual != DualAutomatic ||
		!solver.OffersSubproblem(r.counts.Hessians) {
		return nil
	}
	return solver
}

// delegate takes the point of the problem's own solver, unless that declines or
// cannot show that it has the Cauchy decrease. Then the proposal is not exact.
func (r *run) delegate(ctx context.Context, radius float64) (proposal, error) {
	if r.solver == nil || r.estimated {
		return proposal{}, nil
	}
	m := &r.model
	m.problem, m.dual = r.problem, r.dual
	request := r.request(r.values, radius)
	point, theta := make([]float64, len(r.x)), newVector(r.method.m)
	report := subproblem.Report{Declined: true}
	var err error
	if !r.distrusted && radius >= r.radius && !r.relaxed() {
		unlimited := request
		unlimited.Radius = math.Inf(1)
		report, err = r.solver.SolveSubproblem(ctx, point, theta, unlimited)
		r.counts.Hessians += report.Hessians
	}
	if err == nil && report.Declined {
		report, err = r.solver.SolveSubproblem(ctx, point, theta, request)
	}
	if err != nil || report.Declined || vec.FirstNonFinite(point) >= 0 || vec.FirstNonFinite(theta) >= 0 {
		return proposal{}, err
	}
	if err := r.adopt(ctx, theta, report); err != nil {
		return proposal{}, err
	}
	cauchy := 0.0
	if r.problem.Y == nil || report.Local {
		if cauchy, err = r.cauchyDecrease(ctx, radius); err != nil {
			return proposal{}, err
		}
	}
	m.reset(r.x, r.gradient, r.values, 0)
	if err := m.jump(ctx, point, r.jacobian); err != nil {
		return proposal{}, err
	}
	m.iterations, m.onBoundary = report.Iterations, report.Limited
	switch noise := max(r.noise(), valueNoise*r.objective.size); {
	case !report.Limited && cauchy <= noise && report.Gap+math.Abs(m.decrease) <= lastStep*r.scale():
		// No other solver would do better. Round-off times a penalty can make x the better point.
		if m.decrease < -noise {
			report.Gap -= m.decrease
			m.reset(r.x, r.gradient, r.values, 0)
		}
	case r.problem.Y != nil && m.decrease < cauchy/2-noise:
		// The first-order solvers would improve on the Cauchy point only with many dual solves.
		_, err := r.cauchyDecrease(ctx, radius)
		m.onBoundary = true
		return proposal{available: math.Inf(1), exact: true}, err
	case m.decrease < max(cauchy/2, report.Gap)-noise:
		// Only a point nearer to the least value than to that at x has half of any other's decrease.
		return proposal{}, nil
	}
	r.radius = max(r.radius, min(m.distance(), largestRadius))
	if r.problem.Y != nil && m.decrease <= lastStep*r.objective.size {
		// The run may end here, and the new θ gives the better bound.
		if err := r.lagrangianGradient(ctx, m.probe); err != nil {
			return proposal{}, err
		}
		r.stationarity = min(r.stationarity, r.boundResidual(r.given, m.probe, r.reportedLength()))
	}
	return proposal{available: max(m.decrease, 0) + report.Gap, curved: math.Abs(m.curved), exact: true, gap: report.Gap}, nil
}

// relaxed reports whether the last model, after the first, could not meet a hard constraint.
func (r *run) relaxed() bool {
	for k := range r.blocks.eachHard {
		if r.moved && r.saturated(k) {
			return true
		}
	}
	return false
}

// request states the model whose F has the given values at x.
func (r *run) request(values []float64, radius float64) subproblem.Request {
	return subproblem.Request{
		X: r.x, Gradient: r.givenGradient, Values: values, Theta: r.dual.Theta(), Risk: r.given.Risk, Penalties: r.penalties,
		Factors: r.metric, Radius: radius, Length: r.natural(), Gap: epsilon * r.scale(),
	}
}

// delegateCorrection solves the model again, with F shifted by what its linearization
// missed at the trial point, where it has the given values.
func (r *run) delegateCorrection(ctx context.Context, values []float64, s step) (moved bool, err error) {
	m := &r.model
	shifted, point, theta := make([]float64, len(values)), make([]float64, len(r.x)), make([]float64, len(values))
	vec.Sub(m.step, m.y, r.x)
	if err := r.jacobian.Apply(ctx, shifted, m.step); err != nil {
		return false, err
	}
	vec.Sub(shifted, values, shifted)
	report, err := r.solver.SolveSubproblem(ctx, point, theta, r.request(shifted, s.radius))
	if err != nil || report.Declined || vec.FirstNonFinite(point) >= 0 {
		return false, err
	}
	copy(m.y, point)
	return true, nil
}

// adopt takes the solver's dual point, and penalties that exceed it.
func (r *run) adopt(ctx context.Context, theta []float64, report subproblem.Report) error {
	if r.penalties != nil && !report.Relaxed {
		for k, b := range r.blocks.eachHard {
			multiplier := largestSize(b.of(theta))
			follows := r.penalties[k] < leastMargin*multiplier
			if multiplier > 0 && r.penalties[k] > mostMargin*multiplier {
				_, terms, err := r.meanSlope(ctx, b)
				if err != nil {
					return err
				}
				// A constraint that is not active keeps a multiplier of the size of the solver's error.
				follows = multiplier*b.measure()*terms > 100*report.Gap
			}
			if follows {
				r.follow(k, multiplier)
			}
		}
		if err := r.reprice(); err != nil {
			return err
		}
	}
	r.dual.SetTheta(theta)
	return nil
}

// cauchyDecrease is that along the proximal gradient step for θ as it stands, which
// takes no dual solve.
func (r *run) cauchyDecrease(ctx context.Context, radius float64) (float64, error) {
	m := &r.model
	m.reset(r.x, r.gradient, r.values, 0)
	if err := r.lagrangianGradient(ctx, m.probe); err != nil {
		return 0, err
	}
	r.metric.divide(m.probe)
	m.length, m.report.Norm = r.length, r.stepAtTheta(m.step, r.problem, m.probe, r.length)
	if r.problem.Y != nil {
		if err := r.jacobian.Apply(ctx, m.stepImage, m.step); err != nil {
			return 0, err
		}
	}
	err := m.minimize(ctx, SPG, SpectralCauchy, goal{radius: radius, iterations: 1})
	r.length = m.spectral
	return m.decrease, err
}

// stepAtTheta writes the proximal step of p for a gradient of f + (θ, F), and returns its norm.
func (r *run) stepAtTheta(dst []float64, p Problem, gradient []float64, length float64) float64 {
	if vec.Scale(dst, -length, gradient); p.Nonsmooth != nil {
		vec.AddScaled(dst, 1, r.x)
		p.Nonsmooth.Prox(p.X, dst, dst, length)
		vec.Sub(dst, dst, r.x)
	}
	return inner.Norm(p.X, dst)
}

// boundResidual bounds the stationarity measure of p from above with θ as it stands,
// which takes no dual solve. The gradient is that of f + (θ, F).
func (r *run) boundResidual(p Problem, gradient []float64, length float64) float64 {
	gap := r.model.sigma(r.values) - p.Y.Dot(r.dual.Theta(), r.values) - r.noise()
	return r.stepAtTheta(r.model.step, p, gradient, length)/length + math.Sqrt(max(gap, 0)/length)
}

package trust

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/proxfem/proxfem/dualprox"
	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

const (
	// The tolerance handed to SecondOrder moves between these two.
	loosestHessian, tightestHessian = 1e-2, 1e-8
	// forcing is the share of its first residual that a subproblem may keep. One with
	// a variable for each entry is small, and is solved to thoroughForcing.
	forcing, thoroughForcing = 1e-2, 1e-8
	// mostDoublings bounds the growth of the iteration limit.
	mostDoublings = 5
	// mostRaises limits how often one model is solved again with higher penalties.
	mostRaises = 8
)

// errHessian marks a Hessian that is not finite, as that of z^1.5 at a bound of zero.
var errHessian = errors.New("the Hessian is not finite")

// proposal describes the model's point.
type proposal struct {
	// available estimates how far J is above its least value nearby, or is +Inf.
	// curved is its quadratic part. The rest comes from kinks, which the errors in F shift.
	available, curved float64
	// short says that the step hardly changes x, limited that the radius has cut it, and
	// cutOff that the iteration limit has.
	short, limited, cutOff bool
	// exact says that the problem's own solver has minimized the model, up to gap.
	exact bool
	gap   float64
	// offSaddle says that the step follows negative curvature alone.
	offSaddle bool
}

// propose moves the model's point y from x to the trial point.
func (r *run) propose(ctx context.Context) (p proposal, err error) {
	left := make([]float64, len(r.blocks))
	for raises := 0; ; raises++ {
		if p, err = r.minimizeModel(ctx); err != nil {
			return p, r.locate(err)
		}
		if raises == mostRaises || !r.steer(left) {
			return p, nil
		}
		if err := r.reprice(); err != nil {
			return p, err
		}
	}
}

// minimizeModel also finds the first radius, and what is available beyond a small one.
func (r *run) minimizeModel(ctx context.Context) (p proposal, err error) {
	m := &r.model
	if m.hessian, err = r.modelHessian(ctx); err != nil {
		return p, err
	}
	if r.radius == 0 {
		return r.firstStep(ctx)
	}
	if p, err = r.solveModel(ctx, r.radius); err != nil || !p.limited {
		return p, err
	}
	wide := max(r.pointNorm, r.extent)
	if p.available > max(r.noise(), 1e-20*r.gained) && !r.stall.stuck && r.stall.rejections != 3 {
		p.available = math.Inf(1)
	} else if r.radius < wide {
		radius := r.radius
		beyond, err := r.solveModel(ctx, wide)
		if err != nil {
			return p, err
		} else if p.available > r.noise() {
			// The problem's own solver widens the radius to its step, which suits only a radius that is lost in the noise.
			r.radius = radius
		}
		p, err = r.solveModel(ctx, r.radius)
		p.available, p.curved, p.short = beyond.available, beyond.curved, beyond.short
		return p, err
	}
	return p, nil
}

// firstStep takes the model's minimizer if it has one within reach, and else a step
// about as long as the proximal gradient step.
func (r *run) firstStep(ctx context.Context) (proposal, error) {
	m := &r.model
	natural := firstUsable(r.length*r.residual, r.pointNorm, math.Sqrt(r.length*r.objective.size), 1)
	r.radius, r.extent = natural, max(r.extent, natural)
	p, err := r.solveModel(ctx, 1e4*natural)
	if err == nil && p.limited && !(p.exact && m.distance() <= natural) {
		p, err = r.solveModel(ctx, natural)
		p.available = math.Inf(1)
	}
	if err == nil && !p.limited {
		r.radius = firstUsable(3*m.distance(), natural)
	}
	return p, err
}

// solveModel minimizes the model inside a ball.
func (r *run) solveModel(ctx context.Context, radius float64) (p proposal, err error) {
	m := &r.model
	if p, err = r.delegate(ctx, radius); err == nil && !p.exact {
		p, err = r.descend(ctx, radius)
	}
	if errors.Is(err, errHessian) {
		r.singular, m.hessian = true, r.secantHessian()
		p, err = r.descend(ctx, radius)
	}
	if err != nil {
		return p, err
	}
	share := shortStep
	if r.estimated {
		// A secant Hessian may be far too large along the step.
		p.curved, share = p.curved/forcing, share*forcing
	}
	p.limited, p.short = m.onBoundary, r.short(m.y, share)
	return p, nil
}

// descend uses the first-order solvers.
func (r *run) descend(ctx context.Context, radius float64) (p proposal, err error) {
	m := &r.model
	var products secantPairs
	if hessian := m.hessian; r.preconditions() {
		m.hessian = r.keeping(hessian, &products)
		defer func() {
			m.hessian = hessian
			r.keep(products)
			r.dual.SetTheta(m.dual.Theta())
		}()
	}
	if r.preconditions() && len(r.secant.steps) > 0 {
		err = r.precondition(ctx)
	} else if !m.atCenter || m.length != r.length {
		err = r.center(ctx, r.length)
	}
	if err != nil {
		return p, err
	}
	m.atCenter = false
	first := m.residual()
	g := goal{radius: radius, residual: forcing * first, iterations: r.method.subproblemIterations}
	// A prox is cheap unless its products with A solve a PDE.
	_, stored := r.jacobian.(dualprox.StoredJacobian)
	g.bend = !r.method.paperRules && r.method.dual == DualAutomatic && (stored || r.method.m <= 1 || r.variables.single())
	switch {
	case r.method.paperRules:
		g.residual = min(1e-4, 1e-2*first)
	case r.variables.single() && r.settings.SubproblemIterations == 0:
		g.residual, g.iterations = thoroughForcing*first, max(g.iterations, 10*len(r.x))
	default:
		if g.scale, g.trueSlope = r.scale(), true; r.settings.SubproblemIterations == 0 {
			g.iterations <<= r.doublings
			g.activeSet = r.method.subproblem == CG && !r.estimated
		}
	}
	if !r.method.paperRules {
		m.negligible = max(m.negligible, g.residual/100)
		if g.floor = 16 * epsilon * m.report.GradientSize; r.problem.Y != nil && !m.preconditioned() {
			g.rounding = 16 * epsilon * r.pointNorm
		}
	}
	if err := m.minimize(ctx, r.method.subproblem, r.method.cauchy, g); err != nil {
		return p, err
	}
	if r.length = m.spectral; m.preconditioned() {
		r.length = 1 / m.problem.X.(*curvedSpace).scale
	}
	p = m.available(first, g)
	p.cutOff = m.iterations >= g.iterations
	if r.problem.Nonsmooth != nil && !r.method.paperRules && !m.onBoundary && r.mayBeLast(p) {
		err = m.clearRemnants(ctx, g)
	}
	return p, err
}

// mayBeLast reports whether the run might end at the model's point.
func (r *run) mayBeLast(p proposal) bool {
	left := r.model.residual() / r.residual
	if r.byTolerance() {
		return left*r.stationarity <= 100*r.threshold()
	}
	return p.available*left*left <= lastStep*min(r.objective.size, r.gained+p.available)
}

// short reports whether y differs from x by no more than a share, in each variable. One
// whose solution is zero is compared with the size that it once had.
func (r *run) short(y []float64, share float64) bool {
	m, v := &r.model, r.variables
	vec.Sub(m.probe, y, r.x)
	steps, sizes := v.norms(r.problem.X, m.probe), v.norms(r.problem.X, r.x)
	for k, step := range steps {
		if step > share*sizes[k] && max(step, sizes[k]) > 16*epsilon*r.formerSize(k) {
			return false
		}
	}
	return true
}

// formerSize returns the largest norm in the metric that a variable has had, or that of x.
func (r *run) formerSize(k int) float64 {
	if len(r.sizes) > 1 && len(r.sizes) == len(r.factors) {
		return max(r.sizes[k]*math.Sqrt(r.factors[k]), r.pointNorm)
	}
	return r.largest
}

// modelHessian returns B. A secant one stands in where the problem's is not finite.
func (r *run) modelHessian(ctx context.Context) (Operator, error) {
	if r.method.secant {
		return r.secantHessian(), nil
	}
	product, err := r.hessian(ctx, r.metric)
	if errors.Is(err, errHessian) {
		r.singular = true
		return r.secantHessian(), nil
	}
	r.estimated = false
	return product, err
}

func (r *run) secantHessian() Operator {
	r.estimated = true
	return r.secant.operator(r.problem.X, r.metric, 1/r.length)
}

// hessian returns the problem's Hessian at the latest θ, with a count of its products.
func (r *run) hessian(ctx context.Context, m metric) (Operator, error) {
	blame := func(err error) error {
		if errors.Is(err, ErrUndefined) {
			return fmt.Errorf("%w: %w", errHessian, err)
		}
		return err
	}
	tolerance := r.hessianTolerance
	if r.link.Error > 0 {
		tolerance *= 4
	}
	product, err := r.problem.Functions.(SecondOrder).Hessian(ctx, r.x, r.dual.Theta(), tolerance)
	if err != nil {
		return nil, blame(err)
	} else if product == nil {
		return nil, errors.New("the method Hessian returned no operator")
	}
	return func(ctx context.Context, dst, v []float64) error {
		r.counts.Hessians++
		if err := product(ctx, dst, v); err != nil {
			return blame(err)
		}
		if m.divide(dst); !vec.Finite(inner.Norm(r.problem.X, dst)) {
			return errHessian
		}
		return nil
	}, nil
}

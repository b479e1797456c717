package methods_test

import (
	"context"
	"errors"
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/benchmarks/methods"
	"github.com/proxfem/proxfem/dualprox"
	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/prox"
	"github.com/proxfem/proxfem/risk"
	"github.com/proxfem/proxfem/trust"
)

var both = map[string]func(context.Context, trust.Problem, []float64, trust.Settings) (*trust.Result, error){
	"primal-dual": methods.PrimalDual, "bundle": methods.Bundle,
}

// plane has f and a scalar F on ℝ², each given by its value and partial
// derivatives. The spaces have unequal weights.
type plane struct {
	f, big func(x, y float64) (value, dx, dy float64)
	// fail, if set, may refuse a point.
	fail   func(x []float64) error
	row    [2]float64
	counts trust.Counts
}

var planeWeights, lineWeight = []float64{0.5, 4}, 0.25

func (p *plane) problem(set risk.Set, phi prox.Term) trust.Problem {
	problem := trust.Problem{Functions: p, Risk: set, Nonsmooth: phi}
	problem.X, _ = inner.Weighted(planeWeights)
	if set != nil {
		problem.Y, _ = inner.Weighted([]float64{lineWeight})
	}
	return problem
}

func (p *plane) Value(_ context.Context, dst, x []float64, _ float64) (float64, error) {
	p.counts.Values++
	if p.fail != nil {
		if err := p.fail(x); err != nil {
			return 0, err
		}
	}
	if len(dst) > 0 {
		dst[0], _, _ = p.big(x[0], x[1])
	}
	value, _, _ := p.f(x[0], x[1])
	return value, nil
}

func (p *plane) Linearize(_ context.Context, dst, x []float64, _ float64) (dualprox.Jacobian, error) {
	p.counts.Gradients++
	_, dx, dy := p.f(x[0], x[1])
	dst[0], dst[1] = dx/planeWeights[0], dy/planeWeights[1]
	if p.big == nil {
		return nil, nil
	}
	_, p.row[0], p.row[1] = p.big(x[0], x[1])
	return p, nil
}

func (p *plane) Apply(_ context.Context, dst, v []float64) error {
	dst[0] = p.row[0]*v[0] + p.row[1]*v[1]
	return nil
}

func (p *plane) Adjoint(_ context.Context, dst, w []float64) error {
	for i := range dst {
		dst[i] = lineWeight * w[0] * p.row[i] / planeWeights[i]
	}
	return nil
}

// curvedPlane adds the Hessian of circle.
type curvedPlane struct{ *plane }

func (p curvedPlane) Hessian(_ context.Context, _, theta []float64, _ float64) (trust.Operator, error) {
	return func(_ context.Context, dst, v []float64) error {
		p.counts.Hessians++
		for i := range dst {
			dst[i] = 2 * lineWeight * theta[0] * v[i] / planeWeights[i]
		}
		return nil
	}, nil
}

// circle minimizes x + y with a penalty on x² + y² − 2. A large one gives (−1, −1).
func circle() *plane {
	return &plane{
		f:   func(x, y float64) (float64, float64, float64) { return x + y, 1, 1 },
		big: func(x, y float64) (float64, float64, float64) { return x*x + y*y - 2, 2 * x, 2 * y },
	}
}

// opaque hides that a set is a slab.
type opaque struct{ risk.Set }

func TestClosedForms(t *testing.T) {
	hinge := risk.Hinge{Weight: 8}
	valley := func(x, y float64) (float64, float64, float64) {
		return 10*(y-x*x)*(y-x*x) + (1-x)*(1-x), -40*x*(y-x*x) - 2*(1-x), 20 * (y - x*x)
	}
	fenced := circle()
	fenced.fail = func(x []float64) error {
		if math.Hypot(x[0], x[1]) > 1.5 {
			return trust.ErrUndefined
		}
		return nil
	}
	for name, c := range map[string]struct {
		plane  *plane
		set    risk.Set
		phi    prox.Term
		curved bool
		want   []float64
	}{
		"hinge":             {circle(), hinge, nil, true, []float64{-1, -1}},
		"no Hessian":        {circle(), hinge, nil, false, []float64{-1, -1}},
		"no slab":           {circle(), opaque{hinge}, nil, true, []float64{-1, -1}},
		"not convex":        {circle(), risk.L1{Weight: 8}, nil, true, []float64{-1, -1}},
		"undefined outside": {fenced, hinge, nil, true, []float64{-1, -1}},
		"bounds":            {circle(), hinge, prox.Bounds{Lower: prox.Values{-0.5, -9}, Upper: prox.Constant(0)}, true, []float64{-0.5, -math.Sqrt(1.75)}},
		"no F":              {&plane{f: valley}, nil, nil, false, []float64{1, 1}},
	} {
		for methodName, method := range both {
			t.Run(name+"/"+methodName, func(t *testing.T) {
				c.plane.counts = trust.Counts{}
				p := c.plane.problem(c.set, c.phi)
				if c.curved {
					p.Functions = curvedPlane{c.plane}
				}
				var seen []trust.Iteration
				start := []float64{0.3, -0.2}
				result, err := method(t.Context(), p, start, trust.Settings{Observe: func(row trust.Iteration) { seen = append(seen, row) }})
				require.NoError(t, err)
				require.Equal(t, trust.Converged, result.Status)
				require.LessOrEqual(t, result.Stationarity, 1e-8)
				require.InDeltaSlice(t, c.want, result.X, 1e-4)
				want, _, _ := c.plane.f(c.want[0], c.want[1])
				require.InDelta(t, want, result.Objective, 1e-7)
				require.Equal(t, []float64{0.3, -0.2}, start)
				require.Equal(t, result.History, seen)
				require.Len(t, seen, result.Iterations+1)
				counts := result.Counts
				require.Equal(t, c.plane.counts, trust.Counts{Values: counts.Values, Gradients: counts.Gradients, Hessians: counts.Hessians})
			})
		}
	}
}

func TestEndsOfARun(t *testing.T) {
	for name, method := range both {
		t.Run(name, func(t *testing.T) {
			ctx := t.Context()
			run := func(p *plane, set risk.Set, s trust.Settings) *trust.Result {
				result, err := method(ctx, p.problem(set, nil), nil, s)
				require.NoError(t, err)
				return result
			}
			hinge := risk.Hinge{Weight: 8}
			limited := run(circle(), hinge, trust.Settings{MaxIterations: 2})
			require.Equal(t, trust.IterationLimit, limited.Status)
			require.Equal(t, 2, limited.Iterations)

			full := run(circle(), hinge, trust.Settings{})
			for _, s := range []trust.Settings{{Tolerance: 1e-2}, {RelativeTolerance: 1e-2}} {
				loose := run(circle(), hinge, s)
				require.Equal(t, trust.Converged, loose.Status)
				require.Less(t, loose.Counts.Values, full.Counts.Values)
				require.LessOrEqual(t, loose.Stationarity, s.Tolerance+s.RelativeTolerance*loose.History[0].Stationarity)
			}

			require.Equal(t, trust.Unbounded, run(&plane{f: circle().f}, nil, trust.Settings{}).Status)

			uphill := &plane{f: func(x, y float64) (float64, float64, float64) { return x + y, -1, -1 }}
			require.Contains(t, []trust.Status{trust.Stalled, trust.WrongDerivatives}, run(uphill, nil, trust.Settings{}).Status)

			isolated := circle()
			isolated.fail = func(x []float64) error {
				if x[0] != 0 {
					return trust.ErrUndefined
				}
				return nil
			}
			require.Equal(t, trust.Undefined, run(isolated, hinge, trust.Settings{}).Status)
		})
	}
}

func TestFailuresKeepTheLastPoint(t *testing.T) {
	broken := errors.New("broken")
	for name, method := range both {
		ctx, cancel := context.WithCancel(t.Context())
		for want, c := range map[string]struct {
			fault  func() error
			status trust.Status
		}{
			"broken":   {func() error { return broken }, trust.Failed},
			"panicked": {func() error { panic("panicked") }, trust.Failed},
			"canceled": {func() error { cancel(); return nil }, trust.Cancelled},
		} {
			p, ctx := circle(), ctx
			if c.status != trust.Cancelled {
				ctx = t.Context()
			}
			p.fail = func([]float64) error {
				if p.counts.Values < 5 {
					return nil
				}
				return c.fault()
			}
			result, err := method(ctx, p.problem(risk.Hinge{Weight: 8}, nil), nil, trust.Settings{})
			require.ErrorContains(t, err, want, name)
			require.Equal(t, c.status, result.Status, name)
			require.Less(t, result.Objective, result.InitialObjective, name)
		}
		cancel()
	}
}

func TestRefusals(t *testing.T) {
	good := circle().problem(risk.Hinge{Weight: 8}, nil)
	for name, method := range both {
		for want, c := range map[string]struct {
			p  trust.Problem
			x0 []float64
			s  trust.Settings
		}{
			"X is missing":          {},
			"no Functions":          {p: trust.Problem{X: good.X}},
			"has 1 entries":         {p: good, x0: []float64{1}},
			"point is NaN":          {p: good, x0: []float64{1, math.NaN()}},
			"at the starting point": {p: good, x0: []float64{1, 1e200}},
			"Tolerance is -1":       {p: good, s: trust.Settings{Tolerance: -1}},
			"checkpoints":           {p: good, s: trust.Settings{Checkpoint: func(*trust.State) error { return nil }}},
			"resumes":               {p: good, s: trust.Settings{Resume: &trust.State{}}},
			"inexact":               {p: good, s: trust.Settings{Inexact: true}},
		} {
			result, err := method(t.Context(), c.p, c.x0, c.s)
			require.ErrorContains(t, err, want, name)
			require.Nil(t, result)
		}
	}
}

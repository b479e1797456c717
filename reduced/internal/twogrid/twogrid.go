// Package twogrid minimizes a quadratic model with bounds and an L¹ term, whose Hessian
// is a positive diagonal D plus an operator K that smooths. It knows no mesh.
//
// Each iteration minimizes the model with a coarse version of K, by a semismooth Newton
// method, and then corrects the gradient with one product of the true Hessian. The error
// falls by a factor that does not depend on the fine mesh.
package twogrid

import (
	"context"
	"math"
	"slices"

	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/prox"
	"github.com/proxfem/proxfem/trust"
)

const (
	roundOff = 0x1p-52
	// leastContraction is the factor by which each iteration must lessen the decrease that is left.
	leastContraction = 4
	// usefulShare is the largest error of a step that is worth returning.
	usefulShare = 1e-3
)

// Model is gᵀs + ½sᵀ(D + K)s + φ(Control + s), in the inner product of the Volumes.
type Model struct {
	Control, Gradient, Diagonal, Volumes []float64
	Nonsmooth                            prox.L1
	// Hessian applies D + K. Coarse applies the matrix of K's form for a coarse control.
	Hessian, Coarse trust.Operator
	Transfer        Transfer
	// The solve ends at an error of Gap or, if that is zero, at the round-off of what is left of Value.
	Gap, Value float64
}

// Transfer interpolates a coarse control of the given Size. Each fine entry has Width columns and weights.
type Transfer struct {
	Size, Width int
	Columns     []int32
	Weights     []float64
}

func (t *Transfer) row(i int) (columns []int32, weights []float64) {
	return t.Columns[i*t.Width:][:t.Width], t.Weights[i*t.Width:][:t.Width]
}

// Solution is a minimizer of a Model, up to about Gap in its value.
type Solution struct {
	// Control is nil if the model is not convex, or the coarse operator too poor.
	Control []float64
	Gap     float64
	// Products counts those with the Hessian.
	Products int
}

// Solve minimizes the model.
func Solve(ctx context.Context, m Model) (s Solution, err error) {
	m.Control, m.Gradient = slices.Clone(m.Control), slices.Clone(m.Gradient)
	n := newNewton(&m)
	step, product := make([]float64, len(m.Control)), make([]float64, len(m.Control))
	decrease := 0.0
	for last := math.Inf(1); ; last = s.Gap {
		gap := m.Gap
		if gap == 0 {
			gap = roundOff * min(decrease, math.Abs(m.Value-decrease)+roundOff*decrease)
		}
		solved, err := n.minimize(ctx, gap)
		if !solved {
			return s.endAt(m.Control, decrease), err
		}
		if s.Gap = math.Abs(n.slope); s.Gap <= gap {
			s.Control = n.point
			return s, nil
		} else if s.Gap > last/leastContraction {
			return s.endAt(m.Control, decrease), nil
		}
		vec.Sub(step, n.point, m.Control)
		s.Products++
		if err := m.Hessian(ctx, product, step); err != nil {
			return s, err
		}
		curvature := vec.WeightedDot(m.Volumes, step, product)
		gain := -n.slope - curvature/2
		if !(curvature > 0 && gain > 0) {
			return s.endAt(m.Control, decrease), nil
		}
		decrease += gain
		copy(m.Control, n.point)
		vec.AddScaled(m.Gradient, 1, product)
	}
}

// endAt returns a solve that has stopped short, at the control if that is of use.
func (s Solution) endAt(control []float64, decrease float64) Solution {
	if s.Gap < usefulShare*decrease {
		s.Control = control
	}
	return s
}

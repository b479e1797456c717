package krylov

import (
	"math"

	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/internal/system/parallel"
)

// slack is the factor by which the relative residual of the system scaled to a
// unit diagonal may exceed the tolerance.
const slack = 100

// metric holds the weights of the inner product that measures residuals, or is
// nil for the Euclidean one.
type metric []float64

func (m metric) dot(a, b []float64) float64 {
	if m == nil {
		return vec.Dot(a, b)
	}
	return vec.WeightedDot(m[:len(a)], a, b)
}

func (m metric) norm(v []float64) float64 { return math.Sqrt(m.dot(v, v)) }

func (m metric) part(lo, hi int) metric {
	if m == nil {
		return nil
	}
	return m[lo:hi]
}

func (m metric) weight(i int) float64 {
	if m == nil {
		return 1
	}
	return m[i]
}

// balance chooses the metric, given the first residual. In the Euclidean norm,
// equations with large coefficients would hide those with small ones.
func (s *run) balance() {
	a := s.a
	if a.largest <= slack*a.smallest || s.norm == 0 {
		return
	}
	// The weights first hold the reciprocal sizes of the rows.
	weights := s.work.weights(len(s.r))
	squares := parallel.Sum(len(a.diagonal), func(lo, hi int) (sum float64) {
		for i := lo; i < hi; i++ {
			if weights[i] = 0; a.diagonal[i] != 0 {
				weights[i] = a.smallest / a.diagonal[i]
			}
			sum += (weights[i] * s.r[i]) * (weights[i] * s.r[i])
		}
		return sum
	})
	if squares == 0 {
		return
	}
	factor := s.norm / (slack * math.Sqrt(squares))
	parallel.Ranges(len(a.diagonal), func(lo, hi int) {
		for i := lo; i < hi; i++ {
			weights[i] = 1 + (factor*weights[i])*(factor*weights[i])
		}
	})
	s.metric = weights
	s.norm = s.metric.norm(s.r)
}

// noise is a cheap lower bound of the residual that rounding x causes.
func (s *run) noise() float64 {
	return epsilon * math.Sqrt(parallel.Sum(len(s.a.diagonal), func(lo, hi int) (sum float64) {
		x, m := s.x[lo:hi], s.metric.part(lo, hi)
		for i, d := range s.a.diagonal[lo:hi] {
			sum += m.weight(i) * (d * x[i]) * (d * x[i])
		}
		return sum
	}))
}

// fullNoise is ε‖|A||x|‖ over the coupled rows, which noise estimates.
func (s *run) fullNoise() float64 {
	a := s.a.matrix
	return epsilon * math.Sqrt(parallel.Sum(a.Rows, func(lo, hi int) (sum float64) {
		for i := lo; i < hi; i++ {
			if a.Coupled(i) {
				columns, values := a.Row(i)
				size := 0.0
				for k, j := range columns {
					size += math.Abs(values[k] * s.x[j])
				}
				sum += s.metric.weight(i) * size * size
			}
		}
		return sum
	}))
}

package inner

import (
	"fmt"
	"math"
	"slices"

	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/internal/system/parallel"
)

// Euclidean returns ℝⁿ with the plain dot product.
func Euclidean(n int) Diagonal {
	ones := make([]float64, max(n, 0))
	vec.Fill(ones, 1)
	return euclidean{weighted{ones}}
}

// Weighted returns the space with (a, b) = Σ wᵢaᵢbᵢ. The weights, such as
// probabilities or cell volumes, must be positive and finite. They are copied.
func Weighted(weights []float64) (Diagonal, error) {
	for i, w := range weights {
		if !(w > 0) || math.IsInf(w, 0) {
			return nil, fmt.Errorf("inner: weight %d is %v; weights must be positive and finite", i, w)
		}
	}
	return weighted{slices.Clone(weights)}, nil
}

type weighted struct{ w []float64 }

func (s weighted) Dim() int                   { return len(s.w) }
func (s weighted) Weights() []float64         { return s.w }
func (s weighted) Dot(a, b []float64) float64 { return vec.WeightedDot(s.w, a, b) }
func (s weighted) Dual(dst, v []float64)      { vec.Mul(dst, s.w, v) }

func (s weighted) Riesz(dst, d []float64) {
	parallel.Ranges(len(s.w), func(lo, hi int) {
		for i := lo; i < hi; i++ {
			dst[i] = d[i] / s.w[i]
		}
	})
}

type euclidean struct{ weighted }

func (euclidean) Dot(a, b []float64) float64 { return vec.Dot(a, b) }
func (euclidean) Dual(dst, v []float64)      { copy(dst, v) }
func (euclidean) Riesz(dst, d []float64)     { copy(dst, d) }

package risk

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/convex"
	"github.com/proxfem/proxfem/internal/system/parallel"
)

// PointwiseNorm is Weight·Σ wₖ|yₖ|, with the Euclidean length of the vector yₖ at each
// point k of a diagonal space. Of a gradient it is the isotropic total variation.
type PointwiseNorm struct {
	Weight float64
	// Components is the number of consecutive entries that make one point's vector.
	// A model fills it in for a pointwise quantity.
	Components int
}

// Check implements [Set].
func (p PointwiseNorm) Check(space inner.Space) error {
	err := convex.NeedDiagonal(space)
	if err == nil {
		err = p.checkPoints(convex.Weights(space))
	}
	return convex.FirstError("risk: pointwise norm", checkWeight(p.Weight), err)
}

func (p PointwiseNorm) checkPoints(w []float64) error {
	if p.Components < 1 || len(w)%p.Components != 0 {
		return fmt.Errorf("components=%d must be at least 1 and divide the %d entries", p.Components, len(w))
	}
	for i := range w {
		if first := i - i%p.Components; w[i] != w[first] {
			return fmt.Errorf("entries %d and %d belong to one point, but have different weights", first, i)
		}
	}
	return nil
}

// Support implements [Set].
func (p PointwiseNorm) Support(space inner.Space, theta, y []float64) float64 {
	w, n := convex.Weights(space), p.Components
	return p.Weight * parallel.Sum(len(y)/n, func(lo, hi int) (sum float64) {
		for first := lo * n; first < hi*n; first += n {
			size := length(y[first:][:n])
			sum += w[first] * size
			for i := first; theta != nil && i < first+n; i++ {
				theta[i] = y[i] / max(size, math.SmallestNonzeroFloat64) * p.Weight
			}
		}
		return sum
	})
}

// Project implements [Set].
func (p PointwiseNorm) Project(_ inner.Space, dst, y []float64) {
	n := p.Components
	parallel.Ranges(len(y)/n, func(lo, hi int) {
		for first := lo * n; first < hi*n; first += n {
			factor := 1.0
			if size := length(y[first:][:n]); size > p.Weight {
				factor = p.Weight / size
			}
			for i := first; i < first+n; i++ {
				dst[i] = factor * y[i]
			}
		}
	})
}

// length returns the Euclidean norm of a short vector.
func length(v []float64) float64 {
	var sum float64
	for _, entry := range v {
		sum += entry * entry
	}
	if plain := math.Sqrt(sum); convex.Trusted(plain) {
		return plain
	}
	return floats.Norm(v, 2)
}

package amg

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/blas/blas32"
	"gonum.org/v1/gonum/lapack/gonum"

	"github.com/proxfem/proxfem/internal/numeric/csr"
	"github.com/proxfem/proxfem/internal/system/parallel"
)

const (
	// A smoother damps the eigenvalues from 1/smoothedRange of the largest upward.
	smoothedRange = 8
	fineDegree    = 3
	coarseDegree  = 2
	lanczosSteps  = 10
	// radiusMargin covers what Lanczos, which comes from below, has not found.
	radiusMargin = 1.08
)

// setSmoother stores the scaled matrix and the Jacobi steps that smooth with it.
func (l *level) setSmoother(g *grid, symmetric bool) {
	l.offDiagonal.Set(g.a, csr.Scaling{Left: g.scale, Right: g.scale, SkipDiagonal: true})
	l.radius = gershgorin(g)
	degree := coarseDegree
	if g.finest {
		degree = fineDegree
	}
	l.steps = make([]float32, degree)
	if !symmetric {
		// Eigenvalues fill a disc, on which no polynomial beats equal steps.
		for k := range l.steps {
			l.steps[k] = float32(1.6 / max(l.radius, 2))
		}
		return
	}
	l.radius = min(l.radius, radiusMargin*l.largestEigenvalue())
	// The steps are the reciprocal roots of a Chebyshev polynomial.
	low := l.radius / smoothedRange
	for k := range l.steps {
		angle := math.Pi * (float64(k) + 0.5) / float64(degree)
		l.steps[k] = float32(2 / (l.radius + low - (l.radius-low)*math.Cos(angle)))
	}
}

// gershgorin bounds the spectral radius of D⁻¹A, by its rows or by those of the scaled matrix.
func gershgorin(g *grid) float64 {
	count := (g.a.Rows + parallel.Block - 1) / parallel.Block
	plain, scaled := make([]float64, count), make([]float64, count)
	parallel.Ranges(g.a.Rows, func(lo, hi int) {
		var plainBound, scaledBound float64
		for i := lo; i < hi; i++ {
			columns, values := g.a.Row(i)
			var sum, scaledSum float64
			for k, j := range columns {
				sum += math.Abs(values[k])
				scaledSum += math.Abs(values[k]) * g.scale[j]
			}
			plainBound, scaledBound = max(plainBound, sum/g.diagonal[i]), max(scaledBound, scaledSum*g.scale[i])
		}
		plain[lo/parallel.Block], scaled[lo/parallel.Block] = plainBound, scaledBound
	})
	return min(slices.Max(plain), slices.Max(scaled))
}

// largestEigenvalue runs Lanczos on the scaled matrix, from a fixed random vector.
func (l *level) largestEigenvalue() float64 {
	v, previous, w := l.x, l.b, l.spare
	random := rand.NewPCG(1, 2)
	for i := range l.rows {
		v[i] = float32(int32(random.Uint64())) / (1 << 31)
	}
	// The vectors are left unnormalized: v has the given length.
	length, previousLength := math.Sqrt(csr.WideDot(v, v)), 1.0
	var diagonal, beside []float64
	for range lanczosSteps {
		csr.Apply(w, &l.offDiagonal, csr.Update{Gamma: float32(1 / length), X: v, Alpha: float32(-length / previousLength), U: previous})
		alpha := csr.WideDot(w, v) / length
		addScaled(w, float32(-alpha/length), v)
		previous, v, w = v, w, previous
		previousLength, length = length, math.Sqrt(csr.WideDot(v, v))
		diagonal, beside = append(diagonal, 1+alpha), append(beside, length)
		if length < 1e-4 {
			break
		}
	}
	if !(gonum.Implementation{}).Dsterf(len(diagonal), diagonal, beside) {
		return math.Inf(1)
	}
	return slices.Max(diagonal)
}

func addScaled(dst []float32, alpha float32, v []float32) {
	parallel.Ranges(len(dst), func(lo, hi int) {
		blas32.Implementation().Saxpy(hi-lo, alpha, v[lo:hi], 1, dst[lo:hi], 1)
	})
}

package amg

import (
	"math"

	"github.com/proxfem/proxfem/internal/numeric/csr"
	"github.com/proxfem/proxfem/internal/system/memory"
)

// level holds the system (I + offDiagonal)·x = b and the way to the next one.
type level struct {
	rows                           int
	offDiagonal, prolong, restrict csr.Sliced[float32]
	// radius bounds the eigenvalues.
	radius float64
	// steps are the lengths of the Jacobi steps of the smoother; at least two.
	steps []float32
	// exact replaces all of the above on a small last level.
	exact *exactSolver
	// visits is the number of cycles run here for each one on the level above.
	visits      int
	x, b, spare []float32
}

func newLevel(rows int) *level {
	n := csr.Padded(rows)
	return &level{rows: rows, visits: 1, x: memory.Make[float32](n), b: memory.Make[float32](n), spare: memory.Make[float32](n)}
}

// chooseVisits doubles the visits to each level that is much cheaper than the
// one above. That keeps the iteration count from growing with the depth.
func (h *Hierarchy) chooseVisits() {
	for k := 2; k < len(h.levels)-1; k++ {
		// A second visit corrects the residual of the first. In single precision
		// that is noise, unless the level is well enough conditioned.
		coarsening := float64(h.levels[0].rows) / float64(h.levels[k].rows)
		if h.indefinite || h.leastEnergy*math.Cbrt(coarsening*coarsening) < 1e-6 {
			continue
		}
		above, _ := h.levels[k-1].offDiagonal.Stored()
		if here, _ := h.levels[k].offDiagonal.Stored(); 3*here < above {
			h.levels[k].visits = 2
		}
	}
}

// Load sets the right-hand side to alpha·r in rows lo to hi, a range of whole
// slices. Choose alpha so that the result has a norm of roughly 1.
func (h *Hierarchy) Load(r []float64, alpha float64, lo, hi int) {
	csr.Narrow(h.levels[0].b[lo:hi], h.scale[lo:hi], r[lo:hi], alpha)
}

// Cycle approximates z = A⁻¹r for the loaded right-hand side r, and returns rᵀz.
func (h *Hierarchy) Cycle() float64 {
	cycle(h.levels)
	return h.unit * csr.WideDot(h.levels[0].b, h.levels[0].x)
}

// Store sets dst = alpha·z + beta·dst in rows lo to hi, a range of whole slices.
func (h *Hierarchy) Store(dst []float64, alpha, beta float64, lo, hi int) {
	csr.Widen(dst[lo:hi], h.scale[lo:hi], h.levels[0].x[lo:hi], alpha*h.unit, beta)
}

func cycle(levels []*level) {
	l := levels[0]
	if l.exact != nil {
		l.exact.apply(l.x, l.b)
		return
	}
	// From zero, the first two steps take one product.
	first, second := l.steps[0], l.steps[1]
	csr.Apply(l.x, &l.offDiagonal, csr.Update{Alpha: first + second - first*second, U: l.b, Gamma: -first * second, X: l.b})
	l.smooth(l.steps[2:])
	for visit := range l.visits {
		if visit > 0 {
			l.smooth(l.steps)
		}
		if len(levels) > 1 {
			coarse := levels[1]
			csr.Apply(l.spare, &l.offDiagonal, csr.Update{Alpha: 1, U: l.b, Beta: -1, V: l.x, Gamma: -1, X: l.x})
			csr.Apply(coarse.b, &l.restrict, csr.Update{Gamma: 1, X: l.spare})
			cycle(levels[1:])
			csr.Apply(l.x, &l.prolong, csr.Update{Alpha: 1, U: l.x, Gamma: 1, X: coarse.x})
		}
		l.smooth(l.steps)
	}
}

func (l *level) smooth(steps []float32) {
	for _, step := range steps {
		csr.Apply(l.spare, &l.offDiagonal, csr.Update{Alpha: step, U: l.b, Beta: 1 - step, V: l.x, Gamma: -step, X: l.x})
		l.x, l.spare = l.spare, l.x
	}
}

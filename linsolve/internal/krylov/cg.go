package krylov

import (
	"math"

	"github.com/proxfem/proxfem/internal/numeric/csr"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// patience is the number of iterations in which CG must halve its best residual.
const patience = 100

// CG is the conjugate gradient method, for positive or negative definite matrices.
func CG(s *run) error {
	p, q := s.scratch(0), s.scratch(1)
	clear(p)
	// The preconditioner sees the residual divided by loaded.
	loaded := s.norm
	inChunks(len(p), func(lo, hi int) { s.m.Load(s.r, 1/loaded, lo, hi) })
	var alpha, previous float64
	goal, best, bestAt := s.target, math.Inf(1), 0
	for k := 0; s.norm > goal; k++ {
		if err := s.ctx.Err(); err != nil {
			return err
		}
		rz, beta := loaded*loaded*s.m.Cycle(), 0.0
		if k > 0 {
			beta = rz / previous
		}
		// The step along the old direction has waited for this pass over it.
		inChunks(len(p), func(lo, hi int) {
			if k > 0 {
				vec.AddScaled(s.x[lo:hi], alpha, p[lo:hi])
			}
			s.m.Store(p, loaded, beta, lo, hi)
		})
		alpha, previous, loaded = rz/csr.Multiply(q, &s.a.sliced, p), rz, s.norm
		if !(alpha > 0 && beta >= 0) || math.IsInf(alpha, 0) || k > bestAt+patience {
			return s.stalled()
		}
		s.norm = math.Sqrt(csr.SumChunks(len(p), func(lo, hi int) float64 {
			r := s.r[lo:hi]
			vec.AddScaled(r, -alpha, q[lo:hi])
			s.m.Load(s.r, 1/loaded, lo, hi)
			return s.metric.part(lo, hi).dot(r, r)
		}))
		s.iterations++
		if s.norm < best/2 {
			best, bestAt = s.norm, k
		}
		// The size of x, and with it the noise, settles early.
		if k == 3 || k%16 == 15 {
			goal = s.goal()
		}
	}
	vec.AddScaled(s.x, alpha, p)
	return nil
}

func inChunks(n int, body func(lo, hi int)) {
	csr.SumChunks(n, func(lo, hi int) float64 {
		body(lo, hi)
		return 0
	})
}

package krylov

import (
	"math"

	"github.com/proxfem/proxfem/internal/numeric/csr"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// Restart is the length of a cycle of GMRES, which stores two vectors a step.
const Restart = 50

// GMRES runs one cycle of flexible GMRES, preconditioned from the right. It
// keeps the preconditioned vectors, because a preconditioner in single
// precision is linear to a few digits only.
func GMRES(s *run) error {
	basis := func(k int) []float64 { return s.scratch(2 * k) }
	direction := func(k int) []float64 { return s.scratch(2*k + 1) }
	problem := leastSquares{right: [Restart + 1]float64{s.norm}}
	next, length, goal := s.r, s.norm, s.goal()
	for k := 0; k < Restart && (k == 0 || problem.residual() > goal); k++ {
		if err := s.ctx.Err(); err != nil {
			return err
		}
		v, z := basis(k), direction(k)
		inChunks(len(v), func(lo, hi int) {
			vec.Scale(v[lo:hi], 1/length, next[lo:hi])
			s.m.Load(v, 1, lo, hi)
		})
		s.m.Cycle()
		inChunks(len(z), func(lo, hi int) {
			clear(z[lo:hi])
			s.m.Store(z, 1, 0, lo, hi)
		})
		csr.Multiply(next, &s.a.sliced, z)
		column := &problem.columns[k]
		for j := range k + 1 {
			column[j] = s.metric.dot(next, basis(j))
			vec.AddScaled(next, -column[j], basis(j))
		}
		length = s.metric.norm(next)
		s.iterations++
		if !problem.extend(length) {
			return s.stalled()
		}
	}
	for k, weight := range problem.solve() {
		vec.AddScaled(s.x, weight, direction(k))
	}
	return nil
}

// leastSquares is the Hessenberg problem of GMRES, kept triangular by rotations.
type leastSquares struct {
	size     int
	columns  [Restart][Restart]float64
	cos, sin [Restart]float64
	right    [Restart + 1]float64
}

func (p *leastSquares) residual() float64 { return math.Abs(p.right[p.size]) }

// extend takes in the next column, given its entry below the diagonal. It
// reports whether the problem still has full rank.
func (p *leastSquares) extend(below float64) bool {
	k := p.size
	column := &p.columns[k]
	for j := range k {
		column[j], column[j+1] = p.cos[j]*column[j]+p.sin[j]*column[j+1], p.cos[j]*column[j+1]-p.sin[j]*column[j]
	}
	length := math.Hypot(column[k], below)
	p.cos[k], p.sin[k], column[k] = column[k]/length, below/length, length
	p.right[k], p.right[k+1] = p.cos[k]*p.right[k], -p.sin[k]*p.right[k]
	p.size++
	return length > 0 && !math.IsInf(length, 0)
}

func (p *leastSquares) solve() []float64 {
	y := p.right[:p.size]
	for k := p.size - 1; k >= 0; k-- {
		y[k] /= p.columns[k][k]
		for j := range k {
			y[j] -= p.columns[k][j] * y[k]
		}
	}
	return y
}

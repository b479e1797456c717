package block

import (
	"math"

	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// Weights is krylov.Weigher. A multiplier and the variable that it constrains share the
// unit of an energy. Other variables have units of their own, so each equation is
// measured against the size of its terms at a first guess of the solution.
func (p *Preconditioner) Weights(r []float64) []float64 {
	if p.groups == 1 {
		return p.weights
	}
	copy(p.r, r)
	p.Cycle()
	squares := make([]float64, p.groups)
	for _, s := range p.steps {
		for k, i := range s.unknowns {
			columns, values := p.a.Row(int(i))
			terms := math.Abs(r[i])
			for l, j := range columns {
				terms += math.Abs(values[l] * p.z[j])
			}
			s.src[k] = terms * math.Sqrt(p.weights[i])
		}
		squares[s.group] += vec.Dot(s.src, s.src)
	}
	least := math.Inf(1)
	for _, square := range squares {
		if square > 0 {
			least = min(least, square)
		}
	}
	if math.IsInf(least, 0) {
		return p.weights
	}
	p.balanced = append(p.balanced[:0], p.weights...)
	for _, s := range p.steps {
		for _, i := range s.unknowns {
			p.balanced[i] /= max(squares[s.group], least)
		}
	}
	return p.balanced
}

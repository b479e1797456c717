package amg

import (
	"context"
	"math"

	"github.com/proxfem/proxfem/internal/numeric/csr"
)

// convectiveShare is the growth of a diagonal entry under upwinding from which
// a grid no longer resolves the flow.
const convectiveShare = 0.5

// grid is a level during the set-up.
type grid struct {
	a        *csr.Matrix
	diagonal []float64
	// scale is 1/√diagonal.
	scale []float64
	// mass is vᵀDv on the finest level for each basis vector v, roughly.
	mass []float64
	// modes is nil for a scalar problem, where constants are the smooth vectors.
	modes *modes
	// last marks a grid that is solved exactly.
	last   bool
	finest bool
	// convective marks a grid on which convection outweighs diffusion somewhere.
	convective bool
}

// newGrid prepares sign·a as a level. The mass is nil on the finest one.
func newGrid(ctx context.Context, a *csr.Matrix, sign float64, m *modes, mass []float64, s Settings) (*grid, error) {
	g := &grid{mass: mass, finest: mass == nil, modes: m, scale: make([]float64, a.Rows)}
	g.last = a.Rows <= denseRows || s.Shallow && !g.finest && a.Rows <= shallowRows
	var err error
	g.diagonal = a.Diagonal(nil)
	if !s.Symmetric && !g.last {
		if a, err = upwind(ctx, a, sign); err != nil {
			return nil, err
		}
		before := g.diagonal
		g.diagonal = a.Diagonal(nil)
		for i, d := range before {
			g.convective = g.convective || math.Abs(g.diagonal[i]-d) > convectiveShare*math.Abs(d)
		}
	}
	for i, weight := range mass {
		if math.Abs(g.diagonal[i]) <= singularEnergy*weight {
			return nil, ErrSingular
		}
		if g.diagonal[i] < 0 && !g.last {
			return nil, ErrUnsuitable
		}
	}
	if g.a = a; g.finest || !g.last {
		if g.a, err = prune(ctx, a, g.diagonal, sign, m == nil); err != nil {
			return nil, err
		}
		g.diagonal = g.a.Diagonal(g.diagonal)
	}
	for i, d := range g.diagonal {
		if d == 0 || d < 0 && !g.last {
			return nil, ErrUnsuitable
		}
		g.diagonal[i] = math.Abs(d)
		g.scale[i] = 1 / math.Sqrt(math.Abs(d))
	}
	if g.finest {
		g.mass = g.diagonal
	}
	return g, nil
}

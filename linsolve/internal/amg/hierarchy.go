// Package amg is smoothed-aggregation multigrid, for use as a preconditioner.
//
// A hierarchy is built in double precision and applied in single precision,
// with every level scaled to a unit diagonal. Its smoothers are polynomials in
// the matrix, so a cycle is nothing but sparse products: it vectorizes, and its
// result does not depend on the number of workers.
package amg

import (
	"context"
	"errors"
	"math"

	"github.com/proxfem/proxfem/internal/numeric/csr"
)

var (
	// ErrSingular reports a smooth vector whose energy is lost in round-off.
	ErrSingular = errors.New("a smooth vector has no energy")
	// ErrUnsuitable reports a matrix that is far from definite.
	ErrUnsuitable = errors.New("multigrid needs a matrix that is close to definite")
)

const (
	// denseRows is the size at which a level is inverted.
	denseRows = 120
	// shallowRows is the size at which a shallow hierarchy factors a level.
	shallowRows = 20_000
	// singularEnergy is the round-off level of vᵀAv / vᵀDv, with D the diagonal of A.
	singularEnergy = 4e-15
)

// Settings describe the matrix.
type Settings struct {
	Symmetric bool
	// BlockSize is the number of interleaved unknowns per node.
	BlockSize int
	// NearNullspace is nil for one constant vector per component.
	NearNullspace [][]float64
	// Shallow stops coarsening early and factors the last level. That costs more,
	// and copes with waves and strong convection, which very coarse levels miss.
	Shallow bool
}

// Hierarchy approximates the inverse of a matrix. It is not safe for concurrent use.
type Hierarchy struct {
	levels []*level
	// The finest level is unit·S·A·S for the diagonal matrix S in scale. The
	// common factor keeps S within the range of float32.
	scale []float32
	unit  float64
	// indefinite records that the coarsest level has a negative eigenvalue.
	indefinite bool
	// convective records that the finest level differs much from the matrix.
	convective bool
	// leastEnergy estimates the smallest eigenvalue of the scaled matrix.
	leastEnergy float64
}

// New builds a hierarchy that keeps no reference to a. The matrix may be
// positive or negative definite; rows with only a diagonal entry may have any sign.
func New(ctx context.Context, a *csr.Matrix, s Settings) (*Hierarchy, error) {
	if !s.Symmetric && conserves(a) {
		return nil, ErrSingular
	}
	sign := dominantSign(a)
	g, err := newGrid(ctx, a, sign, newModes(a.Rows, s), nil, s)
	if err != nil {
		return nil, err
	}
	h := &Hierarchy{leastEnergy: 1, convective: g.convective}
	h.setScale(g.scale, sign)
	for g != nil {
		l := newLevel(g.a.Rows)
		h.levels = append(h.levels, l)
		if g.last {
			if err = h.solveExactly(ctx, l, g, s); err != nil {
				return nil, err
			}
			break
		}
		for i, d := range g.diagonal {
			if d < h.leastEnergy*g.mass[i] {
				h.leastEnergy = d / g.mass[i]
			}
		}
		l.setSmoother(g, s.Symmetric)
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if g, err = l.coarsen(ctx, g, s); err != nil {
			return nil, err
		}
	}
	h.chooseVisits()
	return h, nil
}

// Indefinite reports that the matrix, if symmetric, is known to be indefinite.
func (h *Hierarchy) Indefinite() bool { return h.indefinite }

// Doubtful reports a matrix outside the theory of multigrid: indefinite, or
// ruled by convection. The hierarchy may serve it well or not at all.
func (h *Hierarchy) Doubtful() bool { return h.indefinite || h.convective }

// dominantSign returns the sign of the diagonal in the first coupled row.
func dominantSign(a *csr.Matrix) float64 {
	for i := range a.Rows {
		columns, values := a.Row(i)
		diagonal, coupled := 0.0, false
		for k, j := range columns {
			if int(j) == i {
				diagonal = values[k]
			} else if values[k] != 0 {
				coupled = true
			}
		}
		if coupled {
			return math.Copysign(1, diagonal)
		}
	}
	return 1
}

func (h *Hierarchy) setScale(scale []float64, sign float64) {
	low, high := math.Inf(1), 0.0
	for _, s := range scale {
		low, high = min(low, s), max(high, s)
	}
	h.unit, h.scale = sign*low*high, make([]float32, csr.Padded(len(scale)))
	factor := 1 / math.Sqrt(low*high)
	for i, s := range scale {
		h.scale[i] = float32(s * factor)
	}
}

// coarsen stores the transfers of l and returns the next grid, or nil if
// smoothing is all that is left to do.
func (l *level) coarsen(ctx context.Context, g *grid, s Settings) (*grid, error) {
	guide := g.a
	if !s.Symmetric {
		var err error
		if guide, err = symmetricPart(ctx, g.a); err != nil {
			return nil, err
		}
	}
	interpolate := scalarInterpolation
	if g.modes != nil {
		interpolate = modalInterpolation
	}
	t, err := interpolate(ctx, g, guide, l.radius)
	if err != nil || t.p.Cols == 0 || t.p.Cols >= t.p.Rows {
		return nil, err
	}
	restriction := t.p.Transpose()
	galerkin, err := csr.TripleProduct(ctx, restriction, g.a, t.p)
	if err != nil {
		return nil, err
	}
	coarse, err := newGrid(ctx, galerkin, 1, t.modes, t.mass, s)
	if err != nil {
		return nil, err
	}
	// The fine scale has served, and its memory now holds its reciprocal.
	unscale := g.scale
	for i, d := range g.diagonal {
		unscale[i] *= d
	}
	l.prolong.Set(t.p, csr.Scaling{Left: unscale, Right: coarse.scale})
	l.restrict.Set(restriction, csr.Scaling{Left: coarse.scale, Right: unscale})
	return coarse, nil
}

// transfer is an interpolation and what the coarse grid inherits through it.
type transfer struct {
	p     *csr.Matrix
	mass  []float64
	modes *modes
}

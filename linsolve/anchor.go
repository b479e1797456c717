package linsolve

import (
	"context"
	"math"

	"github.com/proxfem/proxfem/internal/numeric/csr"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/internal/system/memory"
	"github.com/proxfem/proxfem/internal/system/parallel"
	"github.com/proxfem/proxfem/linsolve/internal/amg"
)

// How far a matrix may be from the anchor.
const (
	// An entry may change by a share of itself, plus a share of its row's diagonal.
	entryDrift, diagonalDrift = 0.25, 1e-3
	// The energy of a smooth vector may change by this factor.
	energyDrift = 1.7
)

// anchor is the hierarchy of a reference matrix, and enough of that matrix to
// tell whether another is close.
type anchor struct {
	hierarchy *amg.Hierarchy
	// relative holds the entries, each divided by the size of its row's diagonal.
	relative []float32
	diagonal []float64
	// smooth exposes changes that are tiny in each entry, such as a reaction
	// term, and yet large for the lowest eigenvalues.
	smooth []float64
	energy float64
}

func (it *iterative) setAnchor(ctx context.Context, values []float64) error {
	it.anchor, it.plain.built[anchoredMultigrid] = nil, outcome{}
	matrix := it.plan.view(values)
	cut, _, err := it.plan.cutView(ctx, values)
	if err != nil {
		return err
	}
	hierarchy, err := it.plan.multigrid(ctx, cut, false)
	if err != nil {
		return ctx.Err()
	}
	a := &anchor{hierarchy: hierarchy, relative: memory.Make[float32](len(values)), diagonal: matrix.Diagonal(nil)}
	a.smooth = smoothVector(hierarchy, a.diagonal)
	a.energy = parallel.Sum(matrix.Rows, func(lo, hi int) (energy float64) {
		for i := lo; i < hi; i++ {
			columns, entries := matrix.Row(i)
			relative, product := a.relative[it.plan.rowStart[i]:], 0.0
			a.diagonal[i] = math.Abs(a.diagonal[i])
			for k, j := range columns {
				relative[k] = float32(entries[k] / a.diagonal[i])
				product += entries[k] * a.smooth[j]
			}
			energy += a.smooth[i] * product
		}
		return energy
	})
	it.anchor = a
	return nil
}

// smoothVector takes two steps of inverse iteration, from a constant.
func smoothVector(h *amg.Hierarchy, diagonal []float64) []float64 {
	n := len(diagonal)
	v := memory.Make[float64](csr.Padded(n))
	vec.Fill(v[:n], 1)
	for range 2 {
		largest := 0.0
		for i, d := range diagonal {
			v[i] *= math.Abs(d)
			largest = max(largest, math.Abs(v[i]))
		}
		h.Load(v, 1/largest, 0, len(v))
		h.Cycle()
		h.Store(v, 1, 0, 0, len(v))
	}
	return v
}

// anchorServes reports whether the values, which it.plain holds, are close to the anchor's.
func (it *iterative) anchorServes(values []float64) bool {
	a, p := it.anchor, it.plan
	if a == nil {
		return false
	}
	if ratio := it.work.Energy(&it.plain.operator, a.smooth) / a.energy; !(ratio < energyDrift && ratio > 1/energyDrift) {
		return false
	}
	return parallel.Sum(p.rows(), func(lo, hi int) (drifted float64) {
		for i := lo; i < hi; i++ {
			start, end, size := p.rowStart[i], p.rowStart[i+1], a.diagonal[i]
			row := values[start:end]
			for k, relative := range a.relative[start:end] {
				if old := float64(relative) * size; math.Abs(row[k]-old) > entryDrift*math.Abs(old)+diagonalDrift*size {
					return 1
				}
			}
		}
		return 0
	}) == 0
}

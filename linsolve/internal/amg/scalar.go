package amg

import (
	"context"

	"github.com/proxfem/proxfem/internal/numeric/csr"
)

const (
	// scalarThreshold is the share of a node's largest coupling that is strong.
	scalarThreshold = 0.25
	// filterThreshold is the share that interpolation follows.
	filterThreshold = 0.1
	// damping, divided by the spectral radius, is the step that smooths the interpolation.
	damping = 4.0 / 3
	// truncation is the share of a row's largest weight that a coarse level keeps.
	truncation = 0.1
)

// scalarInterpolation smooths the indicator functions of aggregates by one
// Jacobi step. Weak entries of a count as diagonal in that step, so that basis
// functions keep their sum and do not spread across the weak direction.
func scalarInterpolation(ctx context.Context, g *grid, a *csr.Matrix, radius float64) (transfer, error) {
	nodes := newGraph(a, scalarThreshold)
	owner, count := nodes.aggregate()
	mass := make([]float64, count)
	for i, aggregate := range owner {
		if aggregate != unassigned {
			mass[aggregate] += g.mass[i]
		}
	}
	step := damping / min(max(radius, 1.5), 2)
	fill := func(i int, row *csr.Builder) {
		if owner[i] == unassigned {
			return
		}
		columns, values := a.Row(i)
		cutoff, followed := -filterThreshold*nodes.strongest[i], 0.0
		for _, value := range values {
			if value < cutoff {
				followed -= value
			}
		}
		// The row sum comes from the matrix itself: that of its symmetric part
		// does not vanish where the matrix annihilates constants.
		_, own := g.a.Row(i)
		rowSum := 0.0
		for _, value := range own {
			rowSum += value
		}
		if followed == 0 {
			row.Add(owner[i], 1)
			return
		}
		row.Add(owner[i], 1-step)
		weight := -step / (followed + max(rowSum, 0))
		for k, j := range columns {
			if values[k] < cutoff && owner[j] != unassigned {
				row.Add(owner[j], weight*values[k])
			}
		}
		if !g.finest {
			truncate(row)
		}
	}
	p, err := csr.Build(ctx, a.Rows, count, func() func(int, *csr.Builder) { return fill })
	return transfer{p: p, mass: mass}, err
}

// truncate drops the small weights of a row of the interpolation, and keeps
// their sum. They add little accuracy, and much fill to the coarse levels.
func truncate(row *csr.Builder) {
	_, weights := row.Row()
	var largest, all, kept float64
	for _, w := range weights {
		if all += w; w > largest {
			largest = w
		}
	}
	for _, w := range weights {
		if w >= truncation*largest {
			kept += w
		}
	}
	if kept != all {
		row.Keep(truncation*largest, all/kept)
	}
}

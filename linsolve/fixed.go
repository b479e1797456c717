package linsolve

import (
	"context"

	"github.com/proxfem/proxfem/internal/numeric/csr"
)

// link is an entry in the column of a fixed unknown, one whose row has only a
// diagonal entry. Its weight is relative to that entry.
type link struct {
	free, fixed int32
	weight      float64
}

// cutFixedColumns returns a without its links, and the links. A Dirichlet
// condition that changed only the rows leaves them, and multigrid would take
// them for convection.
func cutFixedColumns(ctx context.Context, a *csr.Matrix) (*csr.Matrix, []link, error) {
	pivots := a.Diagonal(nil)
	for i := range pivots {
		if a.Coupled(i) {
			pivots[i] = 0
		}
	}
	var links []link
	for i := range a.Rows {
		columns, values := a.Row(i)
		for k, j := range columns {
			if pivots[j] != 0 && int(j) != i && values[k] != 0 {
				links = append(links, link{int32(i), j, values[k] / pivots[j]})
			}
		}
	}
	if links == nil {
		return a, nil, nil
	}
	fill := func(i int, row *csr.Builder) {
		columns, values := a.Row(i)
		for k, j := range columns {
			if pivots[j] == 0 || int(j) == i {
				row.Append(j, values[k])
			}
		}
	}
	cut, err := csr.Build(ctx, a.Rows, a.Cols, func() func(int, *csr.Builder) { return fill })
	return cut, links, err
}

// restoreLinks turns a solution with the transpose of the cut matrix into one
// with the transpose of the whole.
func restoreLinks(x []float64, links []link) {
	for _, l := range links {
		x[l.fixed] -= l.weight * x[l.free]
	}
}

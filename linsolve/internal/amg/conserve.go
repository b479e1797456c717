package amg

import (
	"math"
	"slices"

	"github.com/proxfem/proxfem/internal/numeric/csr"
)

// conserves reports a connected part of a in which every column sums to zero, as
// in transport with no way out. Its null vector is not constant, so the coarse
// levels would miss it.
func conserves(a *csr.Matrix) bool {
	sums, sizes, parts := make([]float64, a.Rows), make([]float64, a.Rows), newPartition(a.Rows)
	for i := range a.Rows {
		columns, values := a.Row(i)
		for k, j := range columns {
			if values[k] != 0 {
				sums[j], sizes[j] = sums[j]+values[k], sizes[j]+math.Abs(values[k])
				parts.join(int32(i), j)
			}
		}
	}
	closed := make([]bool, a.Rows)
	for i, parent := range parts {
		closed[i] = int(parent) == i
	}
	for j, sum := range sums {
		if math.Abs(sum) > singularEnergy*sizes[j] {
			closed[parts.root(int32(j))] = false
		}
	}
	return slices.Contains(closed, true)
}

// partition is a union-find forest.
type partition []int32

func newPartition(n int) partition {
	p := make(partition, n)
	for i := range p {
		p[i] = int32(i)
	}
	return p
}

func (p partition) root(i int32) int32 {
	for p[i] != i {
		p[i] = p[p[i]]
		i = p[i]
	}
	return i
}

func (p partition) join(i, j int32) {
	i, j = p.root(i), p.root(j)
	p[max(i, j)] = min(i, j)
}

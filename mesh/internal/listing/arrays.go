package listing

import (
	"math"
	"slices"

	"github.com/proxfem/proxfem/mesh/vtk"
)

// carry puts the arrays on the mesh, whose vertices are the given nodes and whose cells
// are the given distinct ones.
func (b *builder) carry(nodes, cells []int32) (arrays []vtk.Array) {
	for _, a := range b.Arrays {
		if n := a.Components; a.OnCells {
			a.Values = b.onCells(a.Values, n, cells)
		} else {
			a.Values = b.onVertices(a.Values, n, nodes)
		}
		arrays = append(arrays, b.alongAxes(a))
	}
	return arrays
}

func (b *builder) onVertices(given []float64, n int, nodes []int32) []float64 {
	values := make([]float64, len(nodes)*n)
	for v, node := range nodes {
		corners := b.centreOf[node]
		if corners == nil {
			copy(values[v*n:][:n], given[int(node)*n:])
		}
		for _, corner := range corners {
			for c := range n {
				values[v*n+c] += given[int(corner)*n+c] / float64(len(corners))
			}
		}
	}
	return values
}

func (b *builder) onCells(given []float64, n int, cells []int32) []float64 {
	values, place := slices.Repeat([]float64{math.NaN()}, len(cells)*n), inverse(cells)
	for e := range b.elements {
		if b.Dim(e) == b.dim && !math.IsNaN(given[e*n]) {
			for _, cell := range b.cellOf[b.firstPiece[e]:b.firstPiece[e+1]] {
				copy(values[int(place[cell])*n:][:n], given[e*n:])
			}
		}
	}
	return values
}

// alongAxes cuts a vector to the axes of the mesh, unless that would lose a value.
func (b *builder) alongAxes(a vtk.Array) vtk.Array {
	if a.Components != 3 {
		return a
	}
	var kept []float64
	for k, value := range a.Values {
		if slices.Contains(b.axes, k%3) {
			kept = append(kept, value)
		} else if math.Abs(value) > 0 {
			return a
		}
	}
	a.Components, a.Values = b.dim, kept
	return a
}

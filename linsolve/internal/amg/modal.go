package amg

import (
	"context"
	"math"

	"github.com/proxfem/proxfem/internal/numeric/csr"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

const (
	// modalThreshold is the share of a node's largest block norm that is strong.
	modalThreshold = 0.25
	// dependent is the share of a mode that must be left after orthogonalization.
	dependent = 1e-10
)

// modes are the smooth vectors of a system, and the grouping of its unknowns into nodes.
type modes struct {
	vectors   [][]float64
	nodeStart []int32
}

func newModes(n int, s Settings) *modes {
	size := max(s.BlockSize, 1)
	if size == 1 && len(s.NearNullspace) == 0 {
		return nil
	}
	m := &modes{vectors: s.NearNullspace, nodeStart: make([]int32, n/size+1)}
	for node := range m.nodeStart {
		m.nodeStart[node] = int32(node * size)
	}
	if len(m.vectors) == 0 {
		m.vectors = make([][]float64, size)
		for component := range m.vectors {
			m.vectors[component] = make([]float64, n)
			for i := component; i < n; i += size {
				m.vectors[component][i] = 1
			}
		}
	}
	return m
}

// modalInterpolation restricts the modes to aggregates of nodes, and smooths
// the pieces by one Jacobi step.
func modalInterpolation(ctx context.Context, g *grid, a *csr.Matrix, radius float64) (transfer, error) {
	couplings, err := nodeCouplings(ctx, g, a)
	if err != nil {
		return transfer{}, err
	}
	nodes := newGraph(couplings, modalThreshold)
	t, err := tentative(ctx, g, members(g, &nodes))
	if err != nil {
		return transfer{}, err
	}
	pieces := t.p
	t.p, err = csr.Build(ctx, a.Rows, pieces.Cols, func() func(int, *csr.Builder) {
		var weights []float64
		return func(i int, row *csr.Builder) {
			columns, values := g.a.Row(i)
			weights = append(weights[:0], values...)
			vec.Scale(weights, -damping/radius/g.diagonal[i], weights)
			row.AddRows(pieces, columns, weights)
			row.AddRows(pieces, []int32{int32(i)}, []float64{1})
		}
	})
	return t, err
}

// nodeCouplings returns minus the norms of the blocks of the scaled matrix.
func nodeCouplings(ctx context.Context, g *grid, a *csr.Matrix) (*csr.Matrix, error) {
	start := g.modes.nodeStart
	count, nodeOf := len(start)-1, make([]int32, a.Rows)
	for node := range count {
		for i := start[node]; i < start[node+1]; i++ {
			nodeOf[i] = int32(node)
		}
	}
	fill := func(node int, row *csr.Builder) {
		for i := start[node]; i < start[node+1]; i++ {
			columns, values := a.Row(int(i))
			for k, j := range columns {
				scaled := g.scale[i] * values[k] * g.scale[j]
				row.Add(nodeOf[j], scaled*scaled)
			}
		}
		_, squares := row.Row()
		for k, square := range squares {
			squares[k] = -math.Sqrt(square)
		}
	}
	return csr.Build(ctx, count, count, func() func(int, *csr.Builder) { return fill })
}

// members lists the unknowns of each aggregate, without the decoupled ones.
func members(g *grid, nodes *graph) [][]int32 {
	owner, count := nodes.aggregate()
	lists := make([][]int32, count)
	for node, aggregate := range owner {
		for i := g.modes.nodeStart[node]; aggregate != unassigned && i < g.modes.nodeStart[node+1]; i++ {
			if columns, _ := g.a.Row(int(i)); len(columns) > 1 {
				lists[aggregate] = append(lists[aggregate], i)
			}
		}
	}
	return lists
}

// tentative makes each aggregate a coarse node, whose unknowns are a basis of
// the modes there. The basis is orthonormal with the mass as weight.
func tentative(ctx context.Context, g *grid, aggregates [][]int32) (transfer, error) {
	coarse := &modes{vectors: make([][]float64, len(g.modes.vectors)), nodeStart: []int32{0}}
	start, columns, values := []int32{0}, []int32(nil), []float64(nil)
	var local localBasis
	for _, unknowns := range aggregates {
		if err := ctx.Err(); err != nil {
			return transfer{}, err
		}
		local.factor(g, unknowns)
		for k := range local.rank {
			columns, values = append(columns, unknowns...), append(values, local.basis[k]...)
			start = append(start, int32(len(columns)))
			for mode := range coarse.vectors {
				coarse.vectors[mode] = append(coarse.vectors[mode], local.coordinates[mode][k])
			}
		}
		coarse.nodeStart = append(coarse.nodeStart, int32(len(start)-1))
	}
	mass := make([]float64, len(start)-1)
	vec.Fill(mass, 1)
	return transfer{csr.View(g.a.Rows, start, columns, values).Transpose(), mass, coarse}, nil
}

// localBasis is a rank-revealing QR factorization of the modes on an aggregate.
type localBasis struct {
	rank               int
	weights            []float64
	basis, coordinates [][]float64
}

func (q *localBasis) factor(g *grid, unknowns []int32) {
	for count := len(g.modes.vectors); len(q.basis) < count; {
		q.basis, q.coordinates = append(q.basis, nil), append(q.coordinates, make([]float64, count))
	}
	q.rank, q.weights = 0, pick(q.weights, g.mass, unknowns)
	for mode, vector := range g.modes.vectors {
		q.basis[q.rank] = pick(q.basis[q.rank], vector, unknowns)
		v, coordinates := q.basis[q.rank], q.coordinates[mode]
		clear(coordinates)
		before := math.Sqrt(vec.WeightedDot(q.weights, v, v))
		for k, earlier := range q.basis[:q.rank] {
			coordinates[k] = vec.WeightedDot(q.weights, earlier, v)
			vec.AddScaled(v, -coordinates[k], earlier)
		}
		if after := math.Sqrt(vec.WeightedDot(q.weights, v, v)); after > dependent*before {
			vec.Scale(v, 1/after, v)
			coordinates[q.rank] = after
			q.rank++
		}
	}
}

func pick(dst, from []float64, indices []int32) []float64 {
	dst = dst[:0]
	for _, i := range indices {
		dst = append(dst, from[i])
	}
	return dst
}

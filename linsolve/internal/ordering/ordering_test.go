package ordering

import (
	"context"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	tm "github.com/proxfem/proxfem/internal/testkit/testmatrix"
)

var orderings = map[string]func(context.Context, Graph) ([]int32, error){
	"minimum degree": MinimumDegree, "nested dissection": NestedDissection,
}

func fromEdges(n int, edges [][2]int) Graph {
	lists := make([][]int32, n)
	for _, e := range edges {
		if u, v := e[0], e[1]; u != v && !slices.Contains(lists[u], int32(v)) {
			lists[u], lists[v] = append(lists[u], int32(v)), append(lists[v], int32(u))
		}
	}
	g := Graph{Start: []int32{0}}
	for _, list := range lists {
		g.Adjacent = append(g.Adjacent, list...)
		g.Start = append(g.Start, int32(len(g.Adjacent)))
	}
	return g
}

func meshGraph(p tm.Problem) Graph {
	var edges [][2]int
	m := p.Assemble()
	for i := range m.Rows() {
		for _, j := range m.Columns[m.RowStart[i]:m.RowStart[i+1]] {
			edges = append(edges, [2]int{i, int(j)})
		}
	}
	return fromEdges(m.Rows(), edges)
}

// fill counts the entries below the diagonal of the Cholesky factor, by walking
// the elimination tree from each entry of the matrix.
func fill(g Graph, order []int32) (count int) {
	position, parent, seen := filled(g.Len(), none), filled(g.Len(), none), filled(g.Len(), none)
	for i, v := range order {
		position[v], seen[i] = int32(i), int32(i)
		for _, u := range g.Neighbours(v) {
			for j := position[u]; j != none && seen[j] != int32(i); j = parent[j] {
				seen[j] = int32(i)
				count++
				if parent[j] == none {
					parent[j] = int32(i)
				}
			}
		}
	}
	return count
}

func TestAnyGraphGetsAPermutation(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for trial := range 60 {
		n := trial * trial / 4
		var edges [][2]int
		for range n * random.IntN(5) {
			edges = append(edges, [2]int{random.IntN(n), random.IntN(n)})
		}
		for v := 0; v < n && trial%3 == 0; v++ {
			edges = append(edges, [2]int{0, v}, [2]int{v, v / 4 * 4})
		}
		for name, ordering := range orderings {
			order, err := ordering(t.Context(), fromEdges(n, edges))
			require.NoError(t, err)
			slices.Sort(order)
			require.Equal(t, identity(n), order, "%s, trial %d", name, trial)
		}
	}
}

func TestMinimumDegreeAddsNoFillToATree(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	var edges [][2]int
	for v := 1; v < 2000; v++ {
		edges = append(edges, [2]int{v, random.IntN(v)})
	}
	g := fromEdges(2000, edges)
	order, err := MinimumDegree(t.Context(), g)
	require.NoError(t, err)
	assert.Equal(t, len(edges), fill(g, order))
}

// geometric dissects a box of vertices by planes, which is optimal up to a constant.
func geometric(lo, hi, strides [3]int) (order []int32) {
	axis := 0
	for k := range 3 {
		if hi[k] == lo[k] {
			return nil
		} else if hi[k]-lo[k] > hi[axis]-lo[axis] {
			axis = k
		}
	}
	if hi[axis]-lo[axis] == 1 {
		return []int32{int32(lo[0]*strides[0] + lo[1]*strides[1] + lo[2]*strides[2])}
	}
	middle := (lo[axis] + hi[axis]) / 2
	for _, span := range [][2]int{{lo[axis], middle}, {middle + 1, hi[axis]}, {middle, middle + 1}} {
		lo[axis], hi[axis] = span[0], span[1]
		order = append(order, geometric(lo, hi, strides)...)
	}
	return order
}

func TestFillIsCloseToThatOfGeometricDissection(t *testing.T) {
	for _, c := range []struct {
		cells    []int
		vertices [3]int
	}{{[]int{126, 126}, [3]int{127, 127, 1}}, {[]int{18, 18, 18}, [3]int{19, 19, 19}}} {
		n := c.vertices[0]
		reference := fill(meshGraph(tm.Problem{Cells: c.cells}), geometric([3]int{}, c.vertices, [3]int{1, n, n * n}))
		g := meshGraph(tm.Problem{Cells: c.cells, Shuffle: true})
		for name, limit := range map[string]float64{"minimum degree": 1.6, "nested dissection": 1.1} {
			order, err := orderings[name](t.Context(), g)
			require.NoError(t, err)
			ratio := float64(fill(g, order)) / float64(reference)
			t.Logf("%s on %v: %.2f", name, c.cells, ratio)
			assert.Less(t, ratio, limit)
		}
	}
}

func TestOrderIgnoresCoreCountAndHeedsCancellation(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	g := meshGraph(tm.Problem{Cells: []int{95, 95}, Elastic: true})
	for name, ordering := range orderings {
		var orders [2][]int32
		for i := range orders {
			runtime.GOMAXPROCS(1 + 2*i)
			var err error
			orders[i], err = ordering(t.Context(), g)
			require.NoError(t, err)
		}
		assert.True(t, slices.Equal(orders[0], orders[1]), name)
		_, err := ordering(tm.Expiring(t.Context(), 5), g)
		assert.ErrorIs(t, err, context.Canceled, name)
	}
}

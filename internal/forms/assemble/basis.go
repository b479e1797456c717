package assemble

import (
	"slices"

	"github.com/proxfem/proxfem/internal/forms/expr"
	"github.com/proxfem/proxfem/internal/topology"
)

// Element is the kind of a Space.
type Element int

// The elements. The first four have the values of package fem.
const (
	P1       Element = iota // continuous and piecewise linear
	P0                      // constant on each cell or facet
	Global                  // one number for the whole mesh
	P2                      // continuous and piecewise quadratic
	PerPiece                // one number for each piece of one domain
)

// Degree returns the polynomial degree on a cell. Above 0 the element is continuous.
func (e Element) Degree() int { return [...]int{P1: 1, P2: 2, PerPiece: 0}[e] }

// basisFunction is 1 at one node of a cell and 0 at the others.
type basisFunction struct {
	// ends holds the local vertices that the node lies halfway between.
	ends [2]int
	// The function is the product of its factors.
	factors []linearFactor
}

// linearFactor is slope·λ + offset, where λ is the barycentric coordinate of a local vertex.
type linearFactor struct {
	vertex        int
	slope, offset float64
}

// basis describes the element on a cell. All else in assembly follows from it.
func (e Element) basis(dim int) (functions []basisFunction) {
	switch e {
	case P1:
		for i := range dim + 1 {
			functions = append(functions, basisFunction{[2]int{i, i}, []linearFactor{{i, 1, 0}}})
		}
	case P2:
		for i := range dim + 1 {
			functions = append(functions, basisFunction{[2]int{i, i}, []linearFactor{{i, 1, 0}, {i, 2, -1}}})
		}
		for _, edge := range topology.Edges(dim) {
			functions = append(functions, basisFunction{edge, []linearFactor{{edge[0], 2, 0}, {edge[1], 2, 0}}})
		}
	default:
		functions = []basisFunction{{}}
	}
	return functions
}

// at returns the value at a point.
func (b basisFunction) at(barycentric []float64) float64 {
	product := 1.0
	for _, f := range b.factors {
		product *= f.slope*barycentric[f.vertex] + f.offset
	}
	return product
}

// value is at for a point that is given by expressions.
func (b basisFunction) value(g *expr.Graph, barycentric []expr.Expr) expr.Expr {
	product := expr.Const(1)
	for _, f := range b.factors {
		product = g.Mul(product, g.Sum(barycentric[f.vertex].Scale(f.slope), expr.Const(f.offset)))
	}
	return product
}

// rate returns the derivative by the barycentric coordinate of a vertex.
func (b basisFunction) rate(g *expr.Graph, barycentric []expr.Expr, vertex int) (rate expr.Expr) {
	for k, f := range b.factors {
		if f.vertex == vertex {
			others := basisFunction{factors: slices.Concat(b.factors[:k], b.factors[k+1:])}
			rate = g.Sum(rate, others.value(g, barycentric).Scale(f.slope))
		}
	}
	return rate
}

// vertices returns the one or two local vertices whose coordinates the function depends on.
func (b basisFunction) vertices() []int { return slices.Compact(b.ends[:]) }

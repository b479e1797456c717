package assemble

import (
	"math"
	"slices"

	"github.com/proxfem/proxfem/internal/forms/expr"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// sumOfSquares returns the quadrature of a sum of squares of affine expressions, such as
// a misfit, or false if the integrand is another or the rule has too few points to gain.
func (e *element) sumOfSquares(rule []point, integrand expr.Expr) (expr.Expr, bool) {
	g := e.system.graph
	if e.corners > 0 {
		return expr.Expr{}, false
	}
	var parts []expr.Expr
	for _, term := range g.Terms(integrand) {
		n := g.Node(term.Node)
		if n.Op != expr.OpMul || n.Args[0] != n.Args[1] || n.Flags&changing == 0 || !e.system.affine(n.Args[0]) {
			return expr.Expr{}, false
		}
		roots := make([]expr.Expr, len(rule))
		for q, p := range rule {
			roots[q] = p.evaluate(n.Args[0]).Scale(math.Sqrt(p.weight))
		}
		square, ok := squaredNorm(g, roots)
		if !ok {
			return expr.Expr{}, false
		}
		parts = append(parts, square.Scale(term.Factor))
	}
	return g.Sum(parts...), true
}

// squaredNorm writes |Ay + t|², where A holds numbers and only y changes, as |Ry + Qᵀt|² + |t − QQᵀt|²
// with A = QR. That has a term for each coefficient instead of each point and, unlike the
// expanded square, loses no digits where it is small.
func squaredNorm(g *expr.Graph, vector []expr.Expr) (expr.Expr, bool) {
	var y []expr.Expr
	var columns [][]float64
	t := make([]expr.Expr, len(vector))
	for q, entry := range vector {
		var fixed []expr.Expr
		for _, term := range g.Terms(entry) {
			if g.Flags(term)&changing == 0 {
				fixed = append(fixed, term)
				continue
			}
			coefficient := expr.Expr{Factor: 1, Node: term.Node}
			if !slices.Contains(y, coefficient) {
				y, columns = append(y, coefficient), append(columns, make([]float64, len(vector)))
			}
			columns[slices.Index(y, coefficient)][q] = term.Factor
		}
		t[q] = g.Sum(fixed...)
	}
	if len(y) >= len(vector) {
		return expr.Expr{}, false
	}
	basis, rows := orthonormalize(columns)
	shifts, roots := make([]expr.Expr, len(basis)), make([]expr.Expr, len(basis))
	for k := range basis {
		shifts[k] = g.Dot(constants(basis[k]), t)
		roots[k] = g.Dot(constants(append(rows[k], 1)), append(slices.Clip(y), shifts[k]))
	}
	for q := range t {
		parts := []expr.Expr{t[q]}
		for k, shift := range shifts {
			parts = append(parts, shift.Scale(-basis[k][q]))
		}
		t[q] = g.Sum(parts...)
	}
	return g.Sum(g.Dot(roots, roots), g.Dot(t, t)), true
}

// orthonormalize overwrites the columns of A, and returns those of Q and the rows of R.
func orthonormalize(columns [][]float64) (basis, rows [][]float64) {
	// What a dependent column leaves is round-off, relative to its length.
	const dependent = 1e-14
	for j, column := range columns {
		length := vec.Norm(column)
		for range 2 {
			for k, b := range basis {
				share := vec.Dot(b, column)
				vec.AddScaled(column, -share, b)
				rows[k][j] += share
			}
		}
		if left := vec.Norm(column); left > dependent*length {
			vec.Scale(column, 1/left, column)
			basis, rows = append(basis, column), append(rows, make([]float64, len(columns)))
			rows[len(rows)-1][j] = left
		}
	}
	return basis, rows
}

func constants(values []float64) []expr.Expr {
	all := make([]expr.Expr, len(values))
	for i, v := range values {
		all[i] = expr.Const(v)
	}
	return all
}

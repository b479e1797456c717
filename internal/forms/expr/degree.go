package expr

// Degree is the polynomial degree of an expression, or an estimate of the degree
// that approximates it if it is no polynomial.
type Degree struct {
	Value     int
	Estimated bool
}

// maxDegree keeps the degree of repeated powers from overflowing.
const maxDegree = 1 << 20

// Degree returns the degree of e, given those of the variables.
func (g *Graph) Degree(e Expr, ofVar func(index int) Degree) Degree {
	return g.degree(e, func(n Node, operands Degree) Degree {
		switch {
		case n.Op == OpVar:
			return ofVar(n.Index)
		case operands.Value == 0:
			return operands
		case n.Is(Less), n.kinked() && n.Flags&Unknown != 0:
			// Pieces that meet smoothly must share one rule, so all get the highest.
			return Degree{maxDegree, true}
		}
		return Degree{operands.Value + 2, true}
	})
}

// PiecewiseLinear reports whether e is affine in the unknowns between its kinks and jumps.
func (g *Graph) PiecewiseLinear(e Expr) bool {
	return g.degree(e, func(n Node, operands Degree) Degree {
		switch {
		case n.Flags&Unknown == 0, n.Op == OpFunc && Func(n.Index).Step():
			return Degree{}
		case n.Op == OpVar:
			return Degree{Value: 1}
		case n.kinked():
			return operands
		}
		return Degree{Value: maxDegree}
	}).Value <= 1
}

// degree applies the rules for sums and products, and asks other for that of
// variables and functions, given the highest of their operands.
func (g *Graph) degree(e Expr, other func(n Node, operands Degree) Degree) Degree {
	degrees := map[ID]Degree{}
	g.Walk(e, func(id ID, n Node) {
		var d Degree
		product := n.Op == OpMul || n.Is(Guard)
		for _, arg := range n.Args {
			operand := degrees[arg.Node]
			d.Estimated = d.Estimated || operand.Estimated
			if product {
				d.Value = min(d.Value+operand.Value, maxDegree)
			} else {
				d.Value = max(d.Value, operand.Value)
			}
		}
		if !product && n.Op != OpOne && n.Op != OpSum && !n.Is(Finite) {
			d = other(n, d)
		}
		degrees[id] = d
	})
	return degrees[e.Node]
}

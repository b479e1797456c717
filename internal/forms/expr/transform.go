package expr

import "slices"

// Map transforms expressions and remembers the parts that it has seen.
type Map func(Expr) Expr

// linearMap extends a rule for nodes to a Map. The rule gets the node's operands mapped.
func (g *Graph) linearMap(rule func(id ID, n Node, mapped []Expr) Expr) Map {
	done := map[ID]Expr{}
	var apply Map
	apply = func(e Expr) Expr {
		result, ok := done[e.Node]
		if !ok {
			n := g.nodes[e.Node]
			mapped := make([]Expr, len(n.Args))
			for k, arg := range n.Args {
				mapped[k] = apply(arg)
			}
			result = rule(e.Node, n, mapped)
			done[e.Node] = result
		}
		return result.Scale(e.Factor)
	}
	return apply
}

// Substitution returns the map that replaces each variable with value(index).
func (g *Graph) Substitution(value func(index int) Expr) Map {
	return g.linearMap(func(id ID, n Node, args []Expr) Expr {
		switch n.Op {
		case OpVar:
			return value(n.Index)
		case OpSum:
			return g.Sum(args...)
		case OpMul:
			return g.Mul(args[0], args[1])
		case OpFunc:
			return g.Apply(Func(n.Index), args...)
		case OpCall:
			return g.Call(n.Index, n.Flags, args...)
		}
		return Expr{1, id}
	})
}

// Derivation returns the derivative under which each variable has the rate rate(index).
func (g *Graph) Derivation(rate func(index int) Expr) Map {
	return g.linearMap(func(id ID, n Node, rates []Expr) Expr {
		switch n.Op {
		case OpVar:
			return rate(n.Index)
		case OpSum:
			return g.Sum(rates...)
		case OpMul:
			return g.Sum(g.Mul(rates[0], n.Args[1]), g.Mul(n.Args[0], rates[1]))
		case OpFunc:
			for k, r := range rates {
				if !r.IsZero() {
					rates[k] = g.Mul(r, g.partial(Func(n.Index), Expr{1, id}, n.Args, k))
				}
			}
			return g.Sum(rates...)
		}
		return Expr{}
	})
}

// Partial returns the partial derivative by one variable.
func (g *Graph) Partial(variable int) Map {
	return g.Derivation(func(index int) Expr {
		if index == variable {
			return Const(1)
		}
		return Expr{}
	})
}

// Walk visits each node of e once, operands first.
func (g *Graph) Walk(e Expr, visit func(ID, Node)) {
	g.linearMap(func(id ID, n Node, _ []Expr) Expr {
		visit(id, n)
		return Expr{}
	})(e)
}

// Vars returns the indices of the variables in e that have any of the flags, in rising order.
func (g *Graph) Vars(e Expr, flags Flags) []int {
	var vars []int
	g.Walk(e, func(_ ID, n Node) {
		if n.Op == OpVar && n.Flags&flags != 0 {
			vars = append(vars, n.Index)
		}
	})
	slices.Sort(vars)
	return vars
}

// Terms splits e into summands that are no sums themselves, each node once.
func (g *Graph) Terms(e Expr) []Expr {
	var order []ID
	g.Walk(e, func(id ID, _ Node) { order = append(order, id) })
	factors := map[ID]float64{e.Node: e.Factor}
	var terms []Expr
	for _, id := range slices.Backward(order) {
		switch n := g.nodes[id]; {
		case factors[id] == 0:
		case n.Op == OpSum:
			for _, arg := range n.Args {
				factors[arg.Node] += factors[id] * arg.Factor
			}
		default:
			terms = append(terms, Expr{factors[id], id})
		}
	}
	return terms
}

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
	degrees := map[ID]Degree{}
	g.Walk(e, func(id ID, n Node) {
		var d Degree
		for _, arg := range n.Args {
			operand := degrees[arg.Node]
			d.Estimated = d.Estimated || operand.Estimated
			if n.Op == OpMul {
				d.Value = min(d.Value+operand.Value, maxDegree)
			} else {
				d.Value = max(d.Value, operand.Value)
			}
		}
		if n.Op == OpVar {
			d = ofVar(n.Index)
		} else if n.Op >= OpFunc && d.Value > 0 {
			d = Degree{d.Value + 2, true}
		}
		degrees[id] = d
	})
	return degrees[e.Node]
}

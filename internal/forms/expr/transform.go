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
		if n.Op == OpVar {
			return value(n.Index)
		}
		return g.rebuild(id, n, args)
	})
}

// Arbitrary returns the map that replaces each variable, and each function but the
// algebraic ones, with a number that draw gives. An identity that survives it holds in
// all branches, and where the likes of tanh(T − 273) and exp(−8000/T) are not flat.
func (g *Graph) Arbitrary(draw func() float64) Map {
	return g.linearMap(func(id ID, n Node, args []Expr) Expr {
		if n.Op == OpVar || n.Op == OpFunc && !slices.Contains([]Func{Reciprocal, Sqrt, Pow, Finite, Guard}, Func(n.Index)) {
			return Const(draw())
		}
		return g.rebuild(id, n, args)
	})
}

// rebuild returns the operation of a node on other operands.
func (g *Graph) rebuild(id ID, n Node, args []Expr) Expr {
	switch n.Op {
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

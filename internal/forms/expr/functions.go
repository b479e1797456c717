package expr

import (
	"math"
	"slices"
)

// Func is an elementary function.
type Func int

// The functions. Those from Pow on take two arguments.
const (
	Reciprocal Func = iota
	Sqrt
	Exp
	Log
	Sin
	Cos
	Tan
	Asin
	Acos
	Atan
	Sinh
	Cosh
	Tanh
	Abs
	Sign
	Pow
	Min
	Max
)

// Smooth reports whether f has derivatives wherever it is defined.
func (f Func) Smooth() bool { return f != Abs && f != Sign && f != Min && f != Max }

// Arity returns the number of arguments.
func (f Func) Arity() int {
	if f >= Pow {
		return 2
	}
	return 1
}

// Eval returns f(a) or f(a, b).
func (f Func) Eval(a, b float64) float64 {
	switch f {
	case Reciprocal:
		return 1 / a
	case Sqrt:
		return math.Sqrt(a)
	case Exp:
		return math.Exp(a)
	case Log:
		return math.Log(a)
	case Sin:
		return math.Sin(a)
	case Cos:
		return math.Cos(a)
	case Tan:
		return math.Tan(a)
	case Asin:
		return math.Asin(a)
	case Acos:
		return math.Acos(a)
	case Atan:
		return math.Atan(a)
	case Sinh:
		return math.Sinh(a)
	case Cosh:
		return math.Cosh(a)
	case Tanh:
		return math.Tanh(a)
	case Abs:
		return math.Abs(a)
	case Sign:
		if a == 0 || a != a {
			return a
		}
		return math.Copysign(1, a)
	case Pow:
		return math.Pow(a, b)
	case Min:
		return min(a, b)
	default:
		return max(a, b)
	}
}

// maxExpandedPower bounds the whole powers that become products.
const maxExpandedPower = 64

// Apply returns f(args).
func (g *Graph) Apply(f Func, args ...Expr) Expr {
	a, b := args[0], args[len(args)-1]
	switch {
	case a.IsConst() && b.IsConst():
		return Const(f.Eval(a.Factor, b.Factor))
	case f == Reciprocal && a.Factor != 1:
		return g.Apply(f, Expr{1, a.Node}).Scale(1 / a.Factor)
	case f == Pow && b.IsConst() && b.Factor == 0.5:
		return g.Apply(Sqrt, a)
	case f == Pow && b.IsConst() && b.Factor == math.Trunc(b.Factor) && math.Abs(b.Factor) <= maxExpandedPower:
		return g.wholePower(a, int(b.Factor))
	}
	node := Node{Op: OpFunc, Index: int(f), Args: slices.Clone(args)}
	if f != Reciprocal && f != Sqrt {
		node.Flags = Costly
	}
	return g.intern(node)
}

func (g *Graph) wholePower(a Expr, n int) Expr {
	switch {
	case n < 0:
		return g.wholePower(g.Apply(Reciprocal, a), -n)
	case n == 0:
		return Const(1)
	case n%2 == 1:
		return g.Mul(a, g.wholePower(a, n-1))
	}
	half := g.wholePower(a, n/2)
	return g.Mul(half, half)
}

// partial returns the derivative of value = f(args) by argument k. The kinked
// functions get theirs almost everywhere.
func (g *Graph) partial(f Func, value Expr, args []Expr, k int) Expr {
	a, one := args[0], Const(1)
	switch f {
	case Reciprocal:
		return g.Mul(value, value).Scale(-1)
	case Sqrt:
		return g.Div(Const(0.5), value)
	case Exp:
		return value
	case Log:
		return g.Div(one, a)
	case Sin:
		return g.Apply(Cos, a)
	case Cos:
		return g.Apply(Sin, a).Scale(-1)
	case Tan:
		return g.Sum(one, g.Mul(value, value))
	case Asin:
		return g.Div(one, g.Apply(Sqrt, g.Sub(one, g.Mul(a, a))))
	case Acos:
		return g.partial(Asin, value, args, k).Scale(-1)
	case Atan:
		return g.Div(one, g.Sum(one, g.Mul(a, a)))
	case Sinh:
		return g.Apply(Cosh, a)
	case Cosh:
		return g.Apply(Sinh, a)
	case Tanh:
		return g.Sub(one, g.Mul(value, value))
	case Abs:
		return g.Apply(Sign, a)
	case Sign:
		return Expr{}
	case Pow:
		if k == 1 {
			return g.Mul(value, g.Apply(Log, a))
		}
		return g.Mul(args[1], g.Apply(Pow, a, g.Sub(args[1], one)))
	case Min:
		return g.Sub(one, g.partial(Max, value, args, k))
	default:
		return g.Sum(one, g.Apply(Sign, g.Sub(args[k], args[1-k]))).Scale(0.5)
	}
}

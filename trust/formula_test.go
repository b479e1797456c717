package trust_test

import (
	"math"
	"regexp"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"
)

// jet is a value with its gradient and its Hessian, row after row.
type jet struct {
	value         float64
	first, second []float64
}

// formula evaluates to a jet of the given order, 0 or 2.
type formula func(x []float64, order int) jet

func constantJet(value float64, n, order int) jet {
	if order == 0 {
		return jet{value: value}
	}
	return jet{value, make([]float64, n), make([]float64, n*n)}
}

// chain applies a function of two jets, given its value and partial derivatives.
func chain(a, b jet, value, da, db, daa, dab, dbb float64) jet {
	n := len(a.first)
	c := constantJet(value, n, min(n, 2))
	floats.AddScaled(floats.ScaleTo(c.first, da, a.first), db, b.first)
	floats.AddScaled(floats.ScaleTo(c.second, da, a.second), db, b.second)
	for i := range n {
		for j := range n {
			c.second[i*n+j] += daa*a.first[i]*a.first[j] + dab*(a.first[i]*b.first[j]+b.first[i]*a.first[j]) + dbb*b.first[i]*b.first[j]
		}
	}
	return c
}

// elementary returns a function's value and two derivatives.
var elementary = map[string]func(v float64) (float64, float64, float64){
	"exp":  func(v float64) (float64, float64, float64) { e := math.Exp(v); return e, e, e },
	"log":  func(v float64) (float64, float64, float64) { return math.Log(v), 1 / v, -1 / (v * v) },
	"sqrt": func(v float64) (float64, float64, float64) { r := math.Sqrt(v); return r, 0.5 / r, -0.25 / (r * v) },
	"sin":  func(v float64) (float64, float64, float64) { s, c := math.Sincos(v); return s, c, -s },
	"cos":  func(v float64) (float64, float64, float64) { s, c := math.Sincos(v); return c, -s, -c },
}

func binary(operator string, left, right formula) formula {
	return func(x []float64, order int) jet {
		a, b := left(x, order), right(x, order)
		switch u, v := a.value, b.value; operator {
		case "+":
			return chain(a, b, u+v, 1, 1, 0, 0, 0)
		case "-":
			return chain(a, b, u-v, 1, -1, 0, 0, 0)
		case "*":
			return chain(a, b, u*v, v, u, 0, 1, 0)
		case "/":
			return chain(a, b, u/v, 1/v, -u/(v*v), 0, -1/(v*v), 2*u/(v*v*v))
		default: // a constant power
			return chain(a, b, math.Pow(u, v), v*math.Pow(u, v-1), 0, v*(v-1)*math.Pow(u, v-2), 0, 0)
		}
	}
}

var token = regexp.MustCompile(`[0-9.]+(e[-+]?\d+)?|\w+|\S`)

// parse reads a formula in x1, x2 and so on.
func parse(text string) formula {
	p := &parser{append(token.FindAllString(text, -1), "")}
	f := p.sum()
	if len(p.tokens) > 1 {
		panic("cannot read " + text)
	}
	return f
}

type parser struct{ tokens []string }

func (p *parser) next() (t string) {
	t, p.tokens = p.tokens[0], p.tokens[1:]
	return t
}

func (p *parser) series(operand func() formula, operators ...string) formula {
	f := operand()
	for slices.Contains(operators, p.tokens[0]) {
		f = binary(p.next(), f, operand())
	}
	return f
}

func (p *parser) sum() formula     { return p.series(p.product, "+", "-") }
func (p *parser) product() formula { return p.series(p.power, "*", "/") }
func (p *parser) power() formula   { return p.series(p.atom, "^") }

func number(value float64) formula {
	return func(x []float64, order int) jet { return constantJet(value, len(x), order) }
}

func (p *parser) atom() formula {
	switch t := p.next(); {
	case t == "-":
		return binary("-", number(0), p.power())
	case t == "(":
		defer p.next()
		return p.sum()
	case t == "pi":
		return number(math.Pi)
	case elementary[t] != nil:
		argument := p.atom()
		return func(x []float64, order int) jet {
			a := argument(x, order)
			value, first, second := elementary[t](a.value)
			return chain(a, a, value, first, 0, second, 0, 0)
		}
	case t[0] == 'x':
		i, _ := strconv.Atoi(t[1:])
		return func(x []float64, order int) jet {
			a := constantJet(x[i-1], len(x), order)
			if order > 0 {
				a.first[i-1] = 1
			}
			return a
		}
	default:
		value, err := strconv.ParseFloat(t, 64)
		if err != nil {
			panic(err)
		}
		return number(value)
	}
}

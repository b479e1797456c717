package trust

import (
	"context"
	"math"
	"slices"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// checkExpansion is the Taylor polynomial of a function along a line, whose last
// term is under test.
type checkExpansion struct {
	derivative string
	degree     int
	space      inner.Space
	// value picks the function, and the size that sets its round-off.
	value func(*checkValues) (value []float64, size float64)
	// terms returns the coefficients of t to t^degree, and any error that the
	// last one owes to the way Check computes it.
	terms func(*checkLine) (terms [][]float64, slack float64)
}

// checkFunction holds the expansions of f or of F.
type checkFunction struct{ first, second checkExpansion }

func (c *checkRun) functions() []checkFunction {
	scalar := inner.Euclidean(1)
	f := func(at *checkValues) ([]float64, float64) { return []float64{at.f}, math.Abs(at.f) }
	functions := []checkFunction{{
		checkExpansion{"gradient of f", 1, scalar, f, func(l *checkLine) ([][]float64, float64) {
			return [][]float64{{l.slope}}, 0
		}},
		checkExpansion{"Hessian of f", 2, scalar, f, func(l *checkLine) ([][]float64, float64) {
			return [][]float64{{l.slope}, {l.curvature / 2}}, 0
		}},
	}}
	if c.Y == nil {
		return functions
	}
	whole := func(at *checkValues) ([]float64, float64) { return at.values, inner.Norm(c.Y, at.values) }
	weighted := func(at *checkValues) ([]float64, float64) {
		return []float64{c.Y.Dot(c.theta, at.values)}, inner.Norm(c.Y, c.theta) * inner.Norm(c.Y, at.values)
	}
	return append(functions, checkFunction{
		checkExpansion{"Jacobian of F", 1, c.Y, whole, func(l *checkLine) ([][]float64, float64) {
			return [][]float64{l.image}, 0
		}},
		checkExpansion{"Hessian of F", 2, scalar, weighted, func(l *checkLine) ([][]float64, float64) {
			return [][]float64{{c.Y.Dot(c.theta, l.image)}, {l.weightedCurvature / 2}}, 1e-4 * c.tolerance * math.Abs(l.curvature)
		}},
	})
}

func (e checkExpansion) undecided(note string) CheckTest {
	return CheckTest{Name: "Taylor", Derivative: e.derivative, ExpectedRate: float64(e.degree + 1), Note: note}
}

// taylor returns the worst result over the lines.
func (c *checkRun) taylor(ctx context.Context, e checkExpansion) (CheckTest, error) {
	var results [2]CheckTest
	for i, l := range c.lines {
		if err := c.open(ctx, l); err != nil {
			return CheckTest{}, err
		}
		var err error
		results[i], err = c.descend(ctx, e, l, l.first)
		if err == nil && results[i].Outcome != CheckPassed && c.unit < l.first {
			// A tiny x need not mean that the problem's scale is tiny.
			results[i], err = c.descend(ctx, e, l, c.unit)
		}
		if err != nil {
			return CheckTest{}, err
		}
	}
	return checkWorse(results[0], results[1]), nil
}

// descend shortens the step until the ladder has a verdict or round-off takes
// over. It starts from step number reach or a longer one, if those have values.
func (c *checkRun) descend(ctx context.Context, e checkExpansion, l *checkLine, reach int) (CheckTest, error) {
	test := e.undecided("the problem has no value near the point")
	terms, slack := e.terms(l)
	last := terms[e.degree-1]
	if vec.FirstNonFinite(last) >= 0 {
		test.Outcome, test.Defect, test.Note = CheckFailed, 1, checkNotFinite
		return test, nil
	}
	if l.side == 0 {
		return test, nil
	}
	ladder := checkLadder{space: e.space, degree: e.degree, term: last, size: inner.Norm(e.space, last), slack: slack, tolerance: c.tolerance}
	k, err := c.top(ctx, e, l, ladder.size, reach)
	if err != nil {
		return test, err
	}
	for ; k <= checkShortest && !ladder.done(); k++ {
		at, err := c.at(ctx, l, k)
		if err != nil {
			return test, err
		}
		if at != nil {
			ladder.add(c.rung(e, l, k, at))
		}
	}
	ladder.judge(&test)
	return test, nil
}

// top lengthens the step until the term under test stands well above any noise
// in the value, and returns its number.
func (c *checkRun) top(ctx context.Context, e checkExpansion, l *checkLine, term float64, reach int) (int, error) {
	_, size := e.value(&c.base)
	k := l.first
	for k > checkLongest {
		r := c.rung(e, l, k, l.seen[k])
		if k <= reach && max(term, r.norm)*r.power >= 1e-3*size {
			break
		}
		if at, err := c.at(ctx, l, k-checkStride); at == nil {
			return k, err
		}
		k -= checkStride
	}
	return k, nil
}

func (c *checkRun) rung(e checkExpansion, l *checkLine, k int, at *checkValues) checkRung {
	base, baseSize := e.value(&c.base)
	value, size := e.value(at)
	r := checkRung{index: k, quotient: make([]float64, len(base)), power: 1, frozen: slices.Equal(value, base)}
	vec.Sub(r.quotient, value, base)
	size += baseSize
	terms, _ := e.terms(l)
	for _, term := range terms {
		r.power *= l.step(k)
		vec.AddScaled(r.quotient, -r.power, term)
		size += math.Abs(r.power) * inner.Norm(e.space, term)
	}
	vec.Scale(r.quotient, 1/r.power, r.quotient)
	r.power = math.Abs(r.power)
	r.norm, r.size = inner.Norm(e.space, r.quotient), size/r.power
	return r
}

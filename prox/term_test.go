package prox_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/testkit/testvec"
	"github.com/proxfem/proxfem/prox"
)

var inf = math.Inf(1)

// example pairs a term with its definition, written without the code under test.
type example struct {
	term prox.Term
	// value is φ on its domain, or nil for a constraint.
	value func(x []float64) float64
	// member draws a point of the domain.
	member func() []float64
	// outside is the distance to the domain, roughly, or nil if there is no constraint.
	outside func(x []float64) float64
}

// source draws the parameters of a term in a space, of about the size scale.
type source struct {
	*rand.Rand
	w     []float64
	scale float64
}

// values returns a constant or varying parameter of n entries, and each entry.
func (s source) values(n int, entry func() float64) (prox.Values, []float64) {
	if s.IntN(2) == 0 {
		v := entry()
		return prox.Constant(v), slices.Repeat([]float64{v}, n)
	}
	v := make([]float64, n)
	for i := range v {
		v[i] = entry()
	}
	return v, v
}

func (s source) weights(n int) (prox.Values, []float64) {
	return s.values(n, func() float64 { return testvec.Pick(s.Rand, 0, 1, 3*s.Float64()) })
}

// box returns bounds around a random point. They may be equal, infinite or absent.
func (s source) box() (b prox.Bounds, e example) {
	middle := testvec.Pick(s.Rand, 0, 0, s.NormFloat64())
	side := func(sign float64) (prox.Values, []float64) {
		if s.IntN(4) == 0 {
			return nil, slices.Repeat([]float64{sign * inf}, len(s.w))
		}
		return s.values(len(s.w), func() float64 { return s.scale * (middle + sign*testvec.Pick(s.Rand, 0, 1, s.Float64(), inf)) })
	}
	var lower, upper []float64
	b.Lower, lower = side(-1)
	b.Upper, upper = side(1)
	e.term = b
	e.member = func() []float64 {
		x := testvec.Vector(s.Rand, len(s.w), 2*s.scale)
		for i, v := range x {
			x[i] = min(max(v, lower[i]), upper[i])
		}
		return x
	}
	e.outside = func(x []float64) (distance float64) {
		for i, v := range x {
			distance = max(distance, lower[i]-v, v-upper[i])
		}
		return distance
	}
	return b, e
}

func (s source) l1() example {
	b, e := s.box()
	weight, each := s.weights(len(s.w))
	e.term = prox.L1{Weight: weight, Lower: b.Lower, Upper: b.Upper}
	e.value = func(x []float64) (sum float64) {
		for i, v := range x {
			sum += s.w[i] * each[i] * math.Abs(v)
		}
		return sum
	}
	return e
}

func (s source) budget() example {
	b, box := s.box()
	anchor, equal := box.member(), s.IntN(2) == 0
	volume := floats.Dot(s.w, anchor)
	over := func(x []float64) float64 { return (floats.Dot(s.w, x) - volume) / floats.Sum(s.w) }
	return example{
		term: prox.Budget{Lower: b.Lower, Upper: b.Upper, Volume: volume, Equal: equal},
		// Cross the plane of the budget between two points of the box.
		member: func() []float64 {
			x, y := box.member(), box.member()
			a, b := over(x), over(y)
			switch {
			case !equal && a <= 0:
				return x
			case a > 0 && b < 0, a < 0 && b > 0:
				floats.Scale(b/(b-a), x)
				floats.AddScaled(x, a/(a-b), y)
				return x
			}
			return slices.Clone(anchor)
		},
		outside: func(x []float64) float64 {
			if equal {
				return max(box.outside(x), math.Abs(over(x)))
			}
			return max(box.outside(x), over(x))
		},
	}
}

func (s source) groups() example {
	groups := make([][]int, 1+s.IntN(4))
	for _, i := range s.Perm(len(s.w)) {
		if k := s.IntN(len(groups) + 1); k < len(groups) {
			groups[k] = append(groups[k], i)
		}
	}
	weight, each := s.weights(len(groups))
	return example{
		term:   prox.GroupSparsity{Groups: groups, Weight: weight},
		member: func() []float64 { return testvec.Vector(s.Rand, len(s.w), s.scale) },
		value: func(x []float64) (sum float64) {
			for k, group := range groups {
				part := make([]float64, len(x))
				for _, i := range group {
					part[i] = x[i]
				}
				sum += each[k] * testvec.Norm(s.w, part)
			}
			return sum
		},
	}
}

func (s source) ball() example {
	radius := s.scale * (0.01 + s.Float64())
	center, each := s.values(len(s.w), func() float64 { return s.scale * s.NormFloat64() })
	if s.IntN(2) == 0 {
		center, each = nil, make([]float64, len(s.w))
	}
	return example{
		term: prox.Ball{Radius: radius, Center: center},
		member: func() []float64 {
			x := testvec.Vector(s.Rand, len(s.w), 1)
			return floats.AddScaledTo(x, each, radius/max(1, testvec.Norm(s.w, x)), x)
		},
		outside: func(x []float64) float64 { return testvec.Norm(s.w, difference(x, each, 1)) - radius },
	}
}

var examples = map[string]func(source) example{
	"Bounds": func(s source) example { _, e := s.box(); return e },
	"L1":     source.l1, "Budget": source.budget, "GroupSparsity": source.groups, "Ball": source.ball,
}

// difference returns (a − b)/unit.
func difference(a, b []float64, unit float64) []float64 {
	d := floats.SubTo(make([]float64, len(a)), a, b)
	floats.Scale(1/unit, d)
	return d
}

// p = prox(x) exactly when (x − p, z − p) ≤ r·(φ(z) − φ(p)) for all z in the domain.
// Points z near p test it to first order.
func TestProxSolvesItsVariationalInequality(t *testing.T) {
	for name, draw := range examples {
		t.Run(name, func(t *testing.T) {
			for trial := range 1500 {
				random := rand.New(rand.NewPCG(uint64(trial), 3))
				n := testvec.Pick(random, 1, 2, 3, 8, 25)
				space := testvec.Space(random, n, testvec.Pick(random, 0.01, 1, 30))
				s := source{random, space.Weights(), testvec.Scale(random)}
				e := draw(s)
				far := s.scale * testvec.Pick(random, 1e-9, 1, 1, 3, 1e4, 1e20)
				x, r := testvec.Vector(random, n, far), far*testvec.Pick(random, 0, 0.01, 1, 50)
				label := fmt.Sprintf("trial %d: %+v, x=%v, r=%v", trial, e.term, x, r)
				require.NoError(t, e.term.Check(space), label)
				p := slices.Repeat([]float64{math.NaN()}, n)
				e.term.Prox(space, p, x, r)
				checkOptimal(t, e, space, x, p, r, s.scale, label)
				e.term.Prox(space, x, x, r)
				require.Equal(t, p, x, label)
			}
		})
	}
}

func checkOptimal(t *testing.T, e example, space inner.Diagonal, x, p []float64, r, scale float64, label string) {
	value := e.value
	if value == nil {
		value = func([]float64) float64 { return 0 }
	}
	near := max(scale, floats.Norm(p, inf))
	far := max(near, floats.Norm(x, inf), r)
	require.InDelta(t, value(p), e.term.Value(space, p), 1e-13*value(p), label)
	if e.outside != nil {
		require.LessOrEqual(t, e.outside(p), 1e-13*near, label)
		if e.outside(x) > 1e-6*max(far, 1) {
			require.Equal(t, inf, e.term.Value(space, x), label)
		}
	}
	normal := difference(x, p, far)
	for range 10 {
		direction := difference(e.member(), p, 1)
		for _, step := range []float64{1, 1e-4} {
			z := floats.AddScaledTo(make([]float64, len(p)), p, step, direction)
			gain := space.Dot(normal, difference(z, p, near)) - r/far*(value(z)-value(p))/near
			if !(gain <= 1e-12) {
				require.Fail(t, "a point does better", "by %g: z=%v, p=%v, %s", gain, z, p, label)
			}
			// The optimizer steps along such segments, and must find them feasible.
			if e.term.Value(space, z) == inf && near == scale && floats.Norm(z, inf) > 1e-2*scale {
				require.Fail(t, "round-off left the domain", "z=%v, %s", z, label)
			}
		}
	}
}

func TestNaNIsNeverHidden(t *testing.T) {
	for name, draw := range examples {
		for trial := range 50 {
			random := rand.New(rand.NewPCG(uint64(trial), 4))
			space := testvec.Space(random, 5, 1)
			term, p := draw(source{random, space.Weights(), 1}).term, make([]float64, 5)
			for _, bad := range []float64{inf, -inf, math.NaN()} {
				term.Prox(space, p, []float64{1, bad, 0, -1, 2}, 1)
			}
			require.True(t, floats.HasNaN(p), name)
		}
	}
}

func TestResultsDoNotDependOnTheNumberOfCores(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	const n = 70_001
	for name, draw := range examples {
		random := rand.New(rand.NewPCG(2, 2))
		space := testvec.Space(random, n, 1)
		e, x := draw(source{random, space.Weights(), 1}), testvec.Vector(random, n, 3)
		var results [2][]float64
		for k, cores := range []int{1, 3} {
			runtime.GOMAXPROCS(cores)
			p := make([]float64, n)
			e.term.Prox(space, p, x, 0.5)
			results[k] = append(p, e.term.Value(space, p))
		}
		assert.True(t, slices.Equal(results[0], results[1]), name)
		assert.Less(t, results[0][n], inf, name)
	}
}

func BenchmarkProx(b *testing.B) {
	const n = 100_000
	random := rand.New(rand.NewPCG(1, 1))
	space, x, dst := testvec.Space(random, n, 1), make([]float64, n), make([]float64, n)
	for i := range x {
		x[i] = random.NormFloat64()
	}
	lower, upper := prox.Constant(0), prox.Constant(1)
	for _, term := range []prox.Term{
		prox.L1{Weight: prox.Constant(0.1), Lower: lower, Upper: upper},
		prox.Budget{Lower: lower, Upper: upper, Volume: 0.1},
		prox.Ball{Radius: 0.5},
	} {
		b.Run(fmt.Sprintf("%T", term), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				term.Prox(space, dst, x, 1)
			}
		})
	}
}

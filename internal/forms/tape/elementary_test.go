package tape

import (
	"math"
	"math/big"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/internal/forms/expr"
)

const referenceBits = 160

func precise(x float64) *big.Float { return big.NewFloat(x).SetPrec(referenceBits) }

// taylor sums the series of exp from term first on, in steps of stride with the given sign.
func taylor(x *big.Float, first, stride int, sign float64) *big.Float {
	sum, term := precise(0), precise(1)
	for n := 0; n < 8 || term.Sign() != 0 && term.MantExp(nil) > sum.MantExp(nil)-referenceBits; n++ {
		if n%stride == first {
			sum.Add(sum, term)
			term.Mul(term, big.NewFloat(sign))
		}
		term.Quo(term.Mul(term, x), big.NewFloat(float64(n+1)))
	}
	return sum
}

func preciseExp(x *big.Float) *big.Float {
	const halvings = 16
	y := taylor(new(big.Float).SetMantExp(x, -halvings), 0, 1, 1)
	for range halvings {
		y.Mul(y, y)
	}
	return y
}

// preciseLog takes two Newton steps for exp(y) = x.
func preciseLog(x float64) *big.Float {
	fraction, exponent := math.Frexp(x)
	y := precise(math.Log(fraction) + float64(exponent)*math.Ln2)
	for range 2 {
		ratio := precise(x)
		ratio.Quo(ratio, preciseExp(y))
		y.Add(y, ratio.Sub(ratio, precise(1)))
	}
	return y
}

// preciseTurn returns 2π by the arithmetic-geometric mean.
func preciseTurn() *big.Float {
	long := func(x float64) *big.Float { return big.NewFloat(x).SetPrec(1400) }
	a, b, t := long(1), long(0).Sqrt(long(0.5)), long(0.25)
	for k := range 12 {
		gap := long(0).Sub(a, b)
		t.Sub(t, gap.SetMantExp(gap.Mul(gap, gap), k-2))
		a, b = long(0).Quo(long(0).Add(a, b), long(2)), long(0).Sqrt(long(0).Mul(a, b))
	}
	return t.Quo(a.Mul(a.Mul(a, a), long(2)), t)
}

func reference(f expr.Func, x, y float64, turn *big.Float) *big.Float {
	switch f {
	case expr.Exp:
		return preciseExp(precise(x))
	case expr.Log:
		return preciseLog(x)
	case expr.Pow:
		logarithm := preciseLog(x)
		return preciseExp(logarithm.Mul(logarithm, precise(y)))
	}
	turns, _ := new(big.Float).Quo(big.NewFloat(x), turn).Int(nil)
	angle := new(big.Float).Mul(new(big.Float).SetInt(turns), turn)
	angle.Sub(big.NewFloat(x), angle).SetPrec(referenceBits)
	if f == expr.Sin {
		return taylor(angle, 1, 2, -1)
	}
	return taylor(angle, 0, 2, -1)
}

// hardArguments draws from where each function's reduction or polynomial is weakest.
func hardArguments(f expr.Func, rng *rand.Rand) (a, b Lanes) {
	between := func(low, high float64) float64 { return low + (high-low)*rng.Float64() }
	for l := range a {
		anySize := math.Ldexp(between(1, 2), rng.IntN(2097)-1074)
		switch f {
		case expr.Exp:
			a[l] = []float64{between(-1, 1), between(-745, 709.7), between(-745, -708), math.Ldexp(between(-1, 1), -rng.IntN(60))}[l%4]
		case expr.Log, expr.Pow:
			a[l] = []float64{anySize, between(0.68, 1.45), 1 + math.Ldexp(between(-1, 1), -rng.IntN(40)), math.Ldexp(between(1, 2), -1023-rng.IntN(50))}[l%4]
			b[l] = between(-744, 709) / preciseFloat(preciseLog(a[l]))
		default:
			a[l] = []float64{between(-7, 7), anySize, math.Round(math.Exp2(between(0, 45))) * (math.Pi / 2), -math.Exp2(between(0, 45))}[l%4]
		}
	}
	return a, b
}

func preciseFloat(x *big.Float) float64 {
	nearest, _ := x.Float64()
	return nearest
}

var vectorFunctions = map[string]expr.Func{"exp": expr.Exp, "log": expr.Log, "sin": expr.Sin, "cos": expr.Cos, "pow": expr.Pow}

func TestElementaryFunctionsAreWithinTwoUlp(t *testing.T) {
	turn := preciseTurn()
	for name, f := range vectorFunctions {
		rng, worst := rand.New(rand.NewPCG(4, uint64(f))), 0.0
		for range 40 {
			a, b := hardArguments(f, rng)
			if f == expr.Sin || f == expr.Cos {
				a[1] = math.Ldexp(6381956970095103, 797) // no number is nearer to a multiple of π/2
			}
			var got Lanes
			apply(f, &got, &a, &b)
			for l := range got {
				want := reference(f, a[l], b[l], turn)
				unit := max(want.MantExp(nil)-53, -1074)
				ulps := math.Abs(preciseFloat(want.SetMantExp(want.Sub(want, precise(got[l])), -unit)))
				require.LessOrEqual(t, ulps, 2.0, "%s(%v, %v) = %v", name, a[l], b[l], got[l])
				worst = max(worst, ulps)
			}
		}
		t.Logf("%s: %.2f ulp", name, worst)
	}
}

// Each pair is tried in all lanes, and then in one lane among other numbers.
func TestElementaryFunctionsAtSpecialValues(t *testing.T) {
	special := []float64{math.NaN()}
	for _, x := range []float64{0, 5e-324, 1e-310, 0.5, 1, 2, 2.5, 3, 709.5, 710, 746, 1<<53 - 1, 1 << 53, 1e300, math.MaxFloat64, math.Inf(1)} {
		special = append(special, x, -x)
	}
	rng := rand.New(rand.NewPCG(5, 5))
	for name, f := range vectorFunctions {
		for _, x := range special {
			for _, y := range special[:1+(f.Arity()-1)*(len(special)-1)] {
				var a, b, alone, mixed Lanes
				for l := range a {
					a[l], b[l] = x, y
				}
				apply(f, &alone, &a, &b)
				lane := rng.IntN(Width)
				for l := range a {
					if l != lane {
						a[l], b[l] = special[rng.IntN(len(special))], rng.NormFloat64()
					}
				}
				apply(f, &mixed, &a, &b)
				got, want := alone[0], f.Eval(x, y)
				switch {
				case f == expr.Exp && x == 709.5, f == expr.Log && x > 0 && x < 0x1p-1022, f == expr.Pow && math.Abs(x) < 0x1p-1022 && math.Abs(y) == 0.5 && x > 0:
					want = preciseFloat(reference(f, x, y, nil)) // package math may be wrong here
				case math.IsNaN(want):
					require.True(t, math.IsNaN(got) && math.IsNaN(mixed[lane]), "%s(%v, %v) = %v", name, x, y, got)
					continue
				}
				require.Equal(t, math.Float64bits(got), math.Float64bits(mixed[lane]), "%s(%v, %v)", name, x, y)
				if want == 0 || math.IsInf(want, 0) || math.Abs(want) == 1 {
					require.Equal(t, math.Float64bits(want), math.Float64bits(got), "%s(%v, %v) = %v", name, x, y, got)
				} else {
					require.InEpsilon(t, want, got, 1e-12, "%s(%v, %v)", name, x, y)
				}
			}
		}
	}
}

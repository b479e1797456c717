package tape

import (
	"math"
	"math/big"

	"github.com/proxfem/proxfem/internal/forms/expr"
)

// largestAngle bounds the arguments that the formulas for sine and cosine can reduce.
const largestAngle = 0x1p40

// apply sets dst, which must be neither a nor b, to f(a) or f(a, b). The five functions with
// generated formulas are within 2 ulp. Lanes outside a formula's domain are mended one by one.
func apply(f expr.Func, dst, a, b *Lanes) {
	switch f {
	case expr.Exp:
		formula(f, dst, a, b)
	case expr.Log:
		formula(f, dst, a, b)
		for l, x := range a {
			if !positiveFinite(x) {
				dst[l] = math.Log(x)
			}
		}
	case expr.Sin, expr.Cos:
		formula(f, dst, a, b)
		for l, x := range a {
			if math.Abs(x) > largestAngle {
				dst[l] = farSine(f, x)
			}
		}
	case expr.Pow:
		formula(f, dst, a, b)
		for l, x := range a {
			if !positiveFinite(x) || x == 1 {
				dst[l] = unusualPower(x, b[l], dst[l])
			}
		}
	default:
		f.EvalAll(dst[:], a[:], b[:])
	}
}

func positiveFinite(x float64) bool { return x > 0 && x <= math.MaxFloat64 }

// unusualPower returns xʸ, given what the formula makes of |x|ʸ.
func unusualPower(x, y, size float64) float64 {
	switch {
	case !positiveFinite(-x):
		return math.Pow(x, y)
	case y != math.Trunc(y):
		return math.NaN()
	case y/2 != math.Trunc(y/2):
		return -size
	}
	return size
}

// farSine returns the sine or cosine of a huge x. Package math loses digits near their zeros.
func farSine(f expr.Func, x float64) float64 {
	if math.IsInf(x, 0) {
		return math.NaN()
	}
	quarter, _ := new(big.Int).SetString(halfPiDigits, 16)
	eighth := new(big.Int).Rsh(quarter, 1)
	angle, _ := new(big.Float).SetMantExp(big.NewFloat(x), halfPiBits).Int(nil)
	if f == expr.Cos {
		angle.Add(angle, quarter)
	}
	quadrant, rest := new(big.Int).DivMod(angle.Add(angle, eighth), quarter, new(big.Int))
	reduced := new(big.Float).SetInt(rest.Sub(rest, eighth))
	r, _ := reduced.SetMantExp(reduced, -halfPiBits).Float64()
	tail, _ := reduced.Sub(reduced, big.NewFloat(r)).Float64()
	value, slope := sinGo(r), cosGo(r)
	if quadrant.Bit(0) == 1 {
		value, slope = slope, -value
	}
	return math.FMA(tail, slope, value) * (1 - 2*float64(quadrant.Bit(1)))
}

func formulaGo(f expr.Func, dst, a, b *Lanes) {
	for l, x := range a {
		switch f {
		case expr.Exp:
			dst[l] = expGo(x)
		case expr.Log:
			dst[l] = logGo(x)
		case expr.Sin:
			dst[l] = sinGo(x)
		case expr.Cos:
			dst[l] = cosGo(x)
		default:
			dst[l] = powGo(x, b[l])
		}
	}
}

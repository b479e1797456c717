package main

import (
	"bytes"
	"fmt"
	"go/format"
	"math"
	"math/big"
	"os"
)

const (
	// rounder, added to a small number, leaves the nearest integer in the last bits.
	rounder      = 0x1.8p52
	exponentBias = 1023
	fractionBits = 52
	signBit      = 1 << 63
)

func elementary() []formula {
	a, b := &value{argument: "a"}, &value{argument: "b"}
	size := and(a, integer(signBit-1))
	logarithm, _ := log(a)
	return []formula{
		{"exp", []string{"a"}, exp(a, nil)},
		{"log", []string{"a"}, logarithm},
		{"sin", []string{"a"}, xor(sine(size, 0), and(a, integer(signBit)))},
		{"cos", []string{"a"}, sine(size, 1)},
		{"pow", []string{"a", "b"}, pow(size, b)},
	}
}

// exp returns that of any x, plus a small tail unless that is nil. It is 2ᵏ·exp(r) with |r| ≤ ln(2)/2.
func exp(x, tail *value) *value {
	one, ln2 := number(1), split(logTwo(), 2)
	x = clamp(x, -750, 750)
	k := sub(mulAdd(x, number(math.Log2E), number(rounder)), number(rounder))
	r := mulSub(k, ln2[0], x)
	if tail == nil {
		r = mulSub(k, ln2[1], r)
	} else {
		r = add(r, mulSub(k, ln2[1], tail))
	}
	rest := economized(r, -0.347, 0.347, 9, func(k int) *big.Rat { return overFactorial(1, k, k+2) })
	// In two halves, 2ᵏ overflows and underflows only with the result.
	const biased = rounder + exponentBias
	first := mulAdd(k, number(0.5), number(biased))
	second := add(k, sub(number(2*biased), first))
	return mul(mul(mulAdd(mulAdd(rest, r, one), r, one), shiftLeft(first, fractionBits)), shiftLeft(second, fractionBits))
}

// orderedSum returns a + b and its rounding error, if a is zero or the larger in size.
func orderedSum(a, b *value) (sum, lost *value) {
	sum = add(a, b)
	return sum, sub(b, sub(sum, a))
}

// product returns a·b and its rounding error.
func product(a, b *value) (p, lost *value) {
	p = mul(a, b)
	return p, mulLess(a, b, p)
}

// decompose writes a positive x as 2ᵉ·m with m in [√½, √2).
func decompose(x *value) (e, m *value) {
	one, least := math.Float64bits(1), math.Float64bits(math.Sqrt2/2)
	// A subnormal number is first scaled by 2⁶⁴.
	scaling := shiftLeft(shiftRight(subBits(x, integer(1<<fractionBits)), 63), 6)
	x = addBits(mul(x, addBits(shiftLeft(scaling, fractionBits), number(1))), integer(one-least))
	e = subBits(addBits(shiftRight(x, fractionBits), number(rounder)), scaling)
	return sub(e, number(rounder+exponentBias)), addBits(and(x, integer(1<<fractionBits-1)), integer(least))
}

// log returns that of a positive finite x in two parts, to the 64 bits that pow needs.
// With s = (m − 1)/(m + 1), log m is 2s + ⅔s³ + ⅖s⁵ + …, of which two terms keep their tails.
func log(x *value) (head, tail *value) {
	one := number(1)
	e, m := decompose(x)
	above, below := sub(m, one), add(m, one)
	inverse := div(one, below)
	s := mul(above, inverse)
	sTail := mul(mulSub(s, sub(m, sub(below, one)), mulSub(s, below, above)), inverse)

	square, squareTail := product(s, s)
	cube, cubeTail := product(square, s)
	twoThirds := split(big.NewRat(2, 3), 2)
	second, tail := product(cube, twoThirds[0])
	tail = mulAdd(mulAdd(squareTail, s, cubeTail), twoThirds[0], tail)
	tail = mulAdd(add(sTail, sTail), mulAdd(square, add(square, one), one), tail)

	// The head of ln 2 is so short that its product with e is exact.
	short := math.Round(math.Ln2*0x1p40) / 0x1p40
	head, lost := orderedSum(mul(e, number(short)), add(s, s))
	head, lostAgain := orderedSum(head, second)
	tail = mulAdd(e, number(rounded(new(big.Rat).Sub(logTwo(), exact(short)))), add(tail, add(lost, lostAgain)))
	rest := economized(square, 0, 0.0295, 7, func(k int) *big.Rat { return big.NewRat(2, int64(2*k+5)) })
	return orderedSum(head, mulAdd(cube, mulAdd(square, rest, twoThirds[1]), tail))
}

// pow returns xʸ for a positive finite x. The clamps act only where that is 0, 1 or infinite.
func pow(x, y *value) *value {
	head, tail := log(x)
	y = clamp(y, -0x1p70, 0x1p70)
	exponent, lost := product(y, head)
	return exp(exponent, clamp(mulAdd(y, tail, lost), -0x1p-30, 0x1p-30))
}

// sine returns sin(x + quarters·π/2) for x from 0 to 2⁴⁰.
func sine(x *value, quarters float64) *value {
	one, parts := number(1), split(halfPi(), 3)
	quadrant := mulAdd(x, number(2/math.Pi), number(rounder+quarters))
	k := sub(quadrant, number(rounder+quarters))
	// x − k·π/2 is r + tail. The first difference is exact.
	first := mulSub(k, parts[0], x)
	second, secondTail := product(k, parts[1])
	r := sub(first, second)
	taken := sub(first, r)
	tail := mulSub(k, parts[2], sub(add(sub(first, add(r, taken)), sub(taken, second)), secondTail))

	const most = 0.618 // a little more than (π/4)²
	square := mul(r, r)
	odd := economized(square, 0, most, 6, func(k int) *big.Rat { return overFactorial(-1, k+1, 2*k+3) })
	even := economized(square, 0, most, 5, func(k int) *big.Rat { return overFactorial(-1, k, 2*k+4) })
	sin := add(r, mulAdd(mul(r, square), odd, mul(tail, mulSub(square, number(0.5), one))))
	cos := add(one, mulLess(square, mulAdd(square, even, number(-0.5)), mul(r, tail)))
	isOdd := subBits(integer(0), and(quadrant, integer(1)))
	return xor(xor(sin, and(xor(sin, cos), isOdd)), shiftLeft(shiftRight(quadrant, 1), 63))
}

// writeTwins writes the formulas in Go.
func writeTwins(path string, formulas []formula) error {
	w := bytes.NewBufferString("// Code generated by internal/numeric/asmgen/tape. DO NOT EDIT.\n\npackage tape\n\nimport \"math\"\n\n")
	pi := halfPi()
	scaled := new(big.Int).Lsh(pi.Num(), precision)
	fmt.Fprintf(w, "// halfPiDigits is π/2 in hexadecimal, with halfPiBits after the point.\nconst (\nhalfPiBits = %d\nhalfPiDigits = \"%x\"\n)\n", precision, scaled.Quo(scaled, pi.Denom()))
	for _, f := range formulas {
		f.writeGo(w)
	}
	text, err := format.Source(w.Bytes())
	if err != nil {
		return err
	}
	return os.WriteFile(path, text, 0o644)
}

package main

import (
	"math/big"
	"slices"
)

// precision is the bits after the point in π/2, enough to reduce the largest argument of a sine.
const precision = 1200

func exact(v float64) *big.Rat { return new(big.Rat).SetFloat64(v) }

func rounded(v *big.Rat) float64 {
	nearest, _ := v.Float64()
	return nearest
}

// split returns numbers that add up to v, each the nearest to what those before it leave.
func split(v *big.Rat, n int) (parts []*value) {
	for range n {
		parts = append(parts, number(rounded(v)))
		v = new(big.Rat).Sub(v, exact(rounded(v)))
	}
	return parts
}

// arcSeries returns Σ signᵏ/((2k+1)·n²ᵏ⁺¹), which is atan(1/n) for the sign −1 and atanh(1/n) for 1.
func arcSeries(n, sign int64) *big.Rat {
	one := new(big.Int).Lsh(big.NewInt(1), precision+64)
	sum, power := new(big.Int), new(big.Int).Quo(one, big.NewInt(n))
	for k := int64(1); power.Sign() != 0; k += 2 {
		sum.Add(sum, new(big.Int).Quo(power, big.NewInt(k)))
		power.Quo(power, big.NewInt(sign*n*n))
	}
	return new(big.Rat).SetFrac(sum, one)
}

func logTwo() *big.Rat { return new(big.Rat).Mul(exact(2), arcSeries(3, 1)) }

func halfPi() *big.Rat {
	quarter := new(big.Rat).Add(arcSeries(2, -1), arcSeries(3, -1))
	return quarter.Add(quarter, quarter)
}

// overFactorial returns signᵏ/n!.
func overFactorial(sign int64, k, n int) *big.Rat {
	if k%2 == 0 {
		sign = 1
	}
	return new(big.Rat).SetFrac(big.NewInt(sign), new(big.Int).MulRange(1, int64(n)))
}

// economized returns a nearly best polynomial in x on [low, high] for a power series: each term
// above the degree is traded for lower ones by subtracting a Chebyshev polynomial.
func economized(x *value, low, high float64, degree int, term func(k int) *big.Rat) *value {
	const terms = 24
	// t = slope·x + shift maps the interval to [−1, 1].
	slope, shift := exact(2/(high-low)), exact((low+high)/(low-high))
	series, chebyshev := []*big.Rat{term(0), term(1)}, [][]*big.Rat{{exact(1)}, {shift, slope}}
	for n := 2; n < terms; n++ {
		next := make([]*big.Rat, n+1)
		for k := range next {
			next[k] = new(big.Rat)
		}
		for k, c := range chebyshev[n-1] {
			twice := new(big.Rat).Add(c, c)
			next[k].Add(next[k], new(big.Rat).Mul(twice, shift))
			next[k+1].Mul(twice, slope)
		}
		for k, c := range chebyshev[n-2] {
			next[k].Sub(next[k], c)
		}
		series, chebyshev = append(series, term(n)), append(chebyshev, next)
	}
	for n := terms - 1; n > degree; n-- {
		share := new(big.Rat).Quo(series[n], chebyshev[n][n])
		for k, c := range chebyshev[n] {
			series[k].Sub(series[k], new(big.Rat).Mul(share, c))
		}
	}
	sum := number(rounded(series[degree]))
	for _, c := range slices.Backward(series[:degree]) {
		sum = mulAdd(sum, x, number(rounded(c)))
	}
	return sum
}

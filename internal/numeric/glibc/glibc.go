// Package glibc repeats the additive generator of the GNU C library's rand,
// rᵢ = rᵢ₋₃₁ + rᵢ₋₃. No other gives the published digits of Burgers' problem.
package glibc

// Modulus is the largest value of rand. Seeds are positive and below it.
const Modulus = 1<<31 - 1

// Uniform returns the first n values of rand after srand(seed), divided by Modulus.
func Uniform(n, seed int) []float64 {
	const long, short, discarded = 31, 3, 344
	var last [long]uint32 // rᵢ is at i mod 31
	last[0] = uint32(seed)
	for i := 1; i < long; i++ {
		last[i] = uint32(16807 * uint64(last[i-1]) % Modulus)
	}
	values := make([]float64, n)
	for i := long + short; i < discarded+n; i++ {
		last[i%long] += last[(i-short)%long]
		if i >= discarded {
			values[i-discarded] = float64(last[i%long]>>1) / Modulus
		}
	}
	return values
}

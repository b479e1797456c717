package burgers

import "github.com/proxfem/proxfem/sample"

const modulus = 1<<31 - 1

// draw returns the published samples. They come from the additive generator of
// glibc's rand, rᵢ = rᵢ₋₃₁ + rᵢ₋₃, and no other gives the published digits.
func draw(samples, seed int) (*sample.Set, error) {
	const long, short, discarded = 31, 3, 344
	var last [long]uint32 // rᵢ is at i mod 31
	last[0] = uint32(seed)
	for i := 1; i < long; i++ {
		last[i] = uint32(16807 * uint64(last[i-1]) % modulus)
	}
	values := make([]float64, 4*samples)
	for i := long + short; i < discarded+len(values); i++ {
		last[i%long] += last[(i-short)%long]
		if i >= discarded {
			values[i-discarded] = 2*float64(last[i%long]>>1)/modulus - 1
		}
	}
	return sample.New([]string{"xi1", "xi2", "xi3", "xi4"}, values, nil)
}

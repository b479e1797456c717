// Package risk provides the sets 𝔄 whose support functions
// σ(y) = max over θ in 𝔄 of (θ, y) are risk measures and exact penalties.
//
// A destination dst may be the source itself, but must not overlap it otherwise.
package risk

import "github.com/proxfem/proxfem/inner"

// Set is a closed, convex and bounded set 𝔄 with a known projection. Support
// and Project may assume that Check has accepted the space.
type Set interface {
	// Check reports invalid parameters, or that the set does not suit space.
	Check(space inner.Space) error
	// Support returns σ(y). Unless theta is nil, it is set to a maximizer.
	Support(space inner.Space, theta, y []float64) float64
	// Project sets dst to the point of 𝔄 nearest to y.
	Project(space inner.Space, dst, y []float64)
}

// Slab is a Set of the form lower ≤ θᵢ ≤ upper, with (θ, 1) = 1 if it is
// normalized, in a diagonal space. The dual solver is much faster on such sets.
type Slab interface {
	Set
	// Limits returns the bounds, and whether θ must have mean one.
	Limits(space inner.Space) (lower, upper float64, normalized bool)
}

package equation

import (
	"context"
	"math"
	"slices"

	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// widestExponent bounds that of the noise, so that its squares neither overflow nor vanish.
const widestExponent = 256.0

// perturb adds noise to a start at which the Jacobian is singular or not finite, as that
// of a power law is at rest. In each component the noise is just so large that it changes
// its equation's residual by as much as that is.
func (r *recovery) perturb(ctx context.Context) error {
	start := slices.Clone(r.u)
	r.setBoundary()
	// The least noise gives a residual that is 0·∞ at the start its limit.
	for c := range r.after {
		r.addNoise(r.u, c, math.Exp2(-widestExponent))
	}
	if err := r.assembleResidual(ctx); err != nil {
		return err
	}
	copy(r.saved, r.u)
	residual, norms := slices.Clone(r.room.residual), slices.Clone(r.after)
	for c := range norms {
		// Bisection finds the exponent of the noise, whatever the units.
		exponent := 0.0
		for reach := widestExponent / 2; reach > 0.1; reach /= 2 {
			r.addNoise(r.u, c, math.Exp2(exponent))
			if err := r.assembleResidual(ctx); err != nil {
				return err
			}
			copy(r.u, r.saved)
			vec.Sub(r.room.residual, r.room.residual, residual)
			if r.components.norms(r.after, r.room.residual, r.width); r.after[c][r.lane] <= norms[c][r.lane] {
				exponent += reach
			} else {
				exponent -= reach
			}
		}
		if exponent < widestExponent-1 {
			r.addNoise(start, c, math.Exp2(exponent))
		}
	}
	copy(r.u, start)
	r.centre(r.u, 1<<r.lane)
	return nil
}

// addNoise adds numbers between zero and size to the free unknowns of a component. They
// step by the golden ratio, which keeps neighbours apart and so leaves no cell flat.
func (r *recovery) addNoise(u []float64, component int, size float64) {
	share := 0.0
	for i, held := range r.isHeld {
		if !held && r.components.of(i) == component {
			_, share = math.Modf(share + math.Phi)
			u[i*r.width+r.lane] += size * share
		}
	}
}

package equation

import (
	"context"
	"math"
	"slices"

	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// marchInPseudoTime takes implicit Euler steps of D·u′ = −c(u), each by one Newton step.
// They pass a turning point, beyond which the solution lies far from the start.
//
// D is diagonal and has the size of the Jacobian's rows, so the steps have no units. They
// grow while one Newton step solves them well, until D no longer matters.
func (r *recovery) marchInPseudoTime(ctx context.Context) (near bool, err error) {
	const (
		// The shares of the residual that a step should leave unsolved, and may leave.
		aim, limit = 0.25, 0.75
		// The share of the residual that D takes up in the last step.
		negligible = 1e-3
	)
	r.setBoundary()
	r.resetScale()
	mass, signs := make([]float64, r.size), make([]float64, r.components.count())
	inertia, norms := make([]float64, len(r.u)), make(sizes, len(r.after))
	for damping := 1.0; r.budget > 0; {
		if finite, err := r.residualIsFinite(ctx); !finite {
			return false, err
		}
		residual := slices.Clone(r.room.residual)
		copy(r.saved, r.u)
		moved, err := r.advance(ctx, func(entries []float64) {
			r.growMass(mass, signs, entries)
			for i, m := range mass {
				entries[int(r.diagonal[i])*r.width+r.lane] += damping * m
			}
		}, false)
		if !moved {
			return false, err
		}
		if err := r.assembleResidual(ctx); err != nil {
			return false, err
		}
		// A step against the flow comes from an unstable mode that is damped too little.
		along := 0.0
		for i, m := range mass {
			k := i*r.width + r.lane
			inertia[k] = damping * m * r.room.step[k]
			along += inertia[k] * residual[k] * r.squaredWeight(r.components.of(i))
		}
		vec.Sub(r.room.residual, r.room.residual, inertia)
		r.components.norms(norms, r.room.residual, r.width)
		unsolved := r.merit(norms, r.lane) / r.merit(r.before, r.lane)
		r.components.norms(norms, inertia, r.width)
		switch {
		case r.relative(r.step, r.lane, looseShare) <= stalledStep && damping < 1,
			unsolved <= aim && r.merit(norms, r.lane) <= negligible*r.merit(r.before, r.lane):
			return true, nil
		case unsolved <= limit && (along >= 0 || r.rate(r.lane) <= limit):
			damping *= max(0.25, math.Sqrt(unsolved/aim))
		default:
			copy(r.u, r.saved)
			r.updateScale()
			damping *= 4
		}
	}
	return false, nil
}

func (r *recovery) squaredWeight(equation int) float64 {
	if r.units == nil {
		return 1
	}
	weight := r.units[r.lane].loose[equation]
	return weight * weight
}

// growMass raises each entry of D to the size of its row within its own component. The
// sign of a component is that of its first diagonal. A pressure thus gets no mass.
func (r *recovery) growMass(mass, signs, entries []float64) {
	rows, traces := make([]float64, r.size), make([]float64, len(signs))
	r.eachEntry(entries, r.lane, func(i, j int, entry float64) {
		c := r.components.of(i)
		if c == r.components.of(j) {
			rows[i] += math.Abs(entry)
		}
		if i == j {
			traces[c] += entry
		}
	})
	for c, trace := range traces {
		if signs[c] == 0 && !slices.ContainsFunc(r.means, func(m zeroMean) bool { return m.component == c }) {
			signs[c] = math.Copysign(1, trace)
		}
	}
	for i, size := range rows {
		mass[i] = signs[r.components.of(i)] * max(math.Abs(mass[i]), size)
	}
}

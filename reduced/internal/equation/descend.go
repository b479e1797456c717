package equation

import (
	"context"
	"math"
)

// descend serves an equation with a symmetric Jacobian, which is the derivative of an
// energy. It follows each Newton step to where that energy is least. Unlike the residual,
// the energy is not ruled by the few cells in which a power law is nearly flat.
func (r *recovery) descend(ctx context.Context) (near bool, err error) {
	if !r.symmetric {
		return false, nil
	}
	r.setBoundary()
	r.resetScale()
	if finite, err := r.residualIsFinite(ctx); !finite {
		return false, err
	}
	for residual := make([]float64, len(r.u)); r.budget > 0; {
		copy(residual, r.room.residual)
		if found, err := r.nextStep(ctx, nil, false); !found {
			return false, err
		}
		if r.relative(r.step, r.lane, looseShare) <= stalledStep/10 {
			return true, nil
		}
		if found, err := r.searchEnergy(ctx, laneDots(residual, r.room.step, r.width)[r.lane]); !found {
			return false, err
		}
		r.updateScale()
	}
	return false, nil
}

// searchEnergy moves along the step until the energy's slope is a small share of the first.
func (r *recovery) searchEnergy(ctx context.Context, first float64) (found bool, err error) {
	const flat, maxTrials = 0.2, 60
	copy(r.saved, r.u)
	short, long, length := 0.0, math.Inf(1), 1.0
	for range maxTrials {
		r.move(r.saved, length)
		if err := r.assembleResidual(ctx); err != nil {
			return false, err
		}
		switch slope := laneDots(r.room.residual, r.room.step, r.width)[r.lane] / first; {
		case math.Abs(slope) <= flat:
			return true, nil
		case slope > 0:
			short = length
		default:
			long = length
		}
		length = min(2*short, math.Sqrt(short*long))
		if short == 0 {
			length = long / 8
		}
	}
	return false, nil
}

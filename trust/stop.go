package trust

import (
	"cmp"
	"context"
	"fmt"
	"math"
)

const (
	defaultIterations = 500
	// lastStep is the largest share of J that a run's last step may gain.
	lastStep = 1e-9
	// shortStep is the share of x by which a step changes J by no more than round-off.
	shortStep = 1e-8
	// boundless is the fall of J, relative to its first value and step, that counts as unbounded.
	boundless = 1e25
)

// scale is what a decrease of J is measured against. Neither a large constant in J
// nor a huge first value inflates it.
func (r *run) scale() float64 { return min(r.objective.size, r.gained) }

// leftOver is the decrease that a solution may leave: the round-off in J.
func (r *run) leftOver() float64 { return epsilon * r.scale() }

// terms is the size that J's terms have if they cancel, as in a perfect fit.
func (r *run) terms() float64 { return min(r.gained, r.extent*r.extent/r.natural()) }

// natural is the length of a proximal step that suits the curvature.
func (r *run) natural() float64 {
	if r.factors != nil && r.settings.Scales == nil {
		return 1
	}
	return r.length
}

// solved reports whether the decrease that the model still promises is nothing.
func (r *run) solved(p proposal) bool {
	// If the least J is zero, no share of it is ever small. Then x, squared, is the yardstick.
	square := min(r.gained, r.pointNorm*r.pointNorm/r.natural())
	switch w := &r.stall; {
	case p.available <= lastStep*r.scale() && p.curved <= r.leftOver(), p.available <= 1e-26*square:
		return true
	case p.available <= r.noise() && p.short, w.lowest > 0 && (w.sinceLowest >= 3 && !r.estimated || w.stuck):
		// Before that the model still guides x, though J tells nothing.
		return true
	case p.short && (p.available <= 1e-20*r.gained || w.rejections >= 3):
		return true
	default:
		return w.rejections >= 2 && p.available <= 1e-18*square || w.stuck && p.available <= r.noise()+valueNoise*r.terms()
	}
}

// residualAfter returns the residual that ends the run after the step, or zero. What
// is available falls with its square.
func (r *run) residualAfter(p proposal) float64 {
	switch scale := r.scale(); {
	case r.estimated || p.limited:
		return 0
	case p.available <= lastStep*scale:
		return r.residual * math.Sqrt(r.leftOver()/p.available)
	case p.exact && p.gap <= valueNoise*r.objective.size:
		return r.residual * 1e-10
	}
	return 0
}

// byTolerance reports whether the run stops on its stationarity instead.
func (r *run) byTolerance() bool {
	return r.method.paperRules || r.settings.Tolerance > 0 || r.settings.RelativeTolerance > 0
}

// tolerance is the absolute tolerance, which is zero if only a relative one is set.
func (r *run) tolerance() float64 {
	if r.settings.Tolerance == 0 && r.settings.RelativeTolerance == 0 && r.method.paperRules {
		return 1e-8
	}
	return r.settings.Tolerance
}

// threshold is the stationarity that ends a run by tolerance, as Settings describes it.
func (r *run) threshold() float64 {
	tolerance := r.tolerance()
	if !r.method.paperRules {
		tolerance *= min(1, 100*max(r.initialStationarity, r.gradientNorm))
	}
	return max(tolerance, r.settings.RelativeTolerance*r.initialStationarity)
}

// stationary reports whether the run may end before it looks at the model.
func (r *run) stationary() bool {
	if r.byTolerance() {
		return r.stationarity <= r.threshold() || r.stall.stuck && r.stationarity <= r.tolerance()
	}
	// After a huge first slope, what is left of it may still be steep.
	return r.enough > 0 && r.residual <= r.enough && r.residual*r.pointNorm <= steepShare*r.objective.size
}

// decide returns why the run must end or, with the model's point in place, zero.
func (r *run) decide(ctx context.Context) (Status, proposal, error) {
	if r.objective.value < -boundless*r.firstSize && r.firstSize > 0 || r.pointNorm > largestRadius {
		r.message = "J fell without limit; add a cost on the control, or bounds"
		return Unbounded, proposal{}, nil
	}
	offSaddle := proposal{available: math.Inf(1), offSaddle: true}
	if r.stationary() {
		if leaves, err := r.leavesSaddle(ctx); err != nil || leaves {
			return r.limit(), offSaddle, err
		}
		if violated, err := r.violated(ctx, false); err != nil || violated == nil {
			return Converged, proposal{}, err
		}
	}
	for {
		p, err := r.propose(ctx)
		solved := err == nil && r.solved(p)
		if err != nil || !solved && !r.stall.stuck {
			return r.limit(), p, err
		}
		if r.evaluatesLoosely() {
			if err := r.measureExactly(ctx); err != nil {
				return 0, p, err
			}
			continue
		}
		if leaves, err := r.leavesSaddle(ctx); err != nil || leaves {
			return r.limit(), offSaddle, err
		}
		violated, err := r.violated(ctx, solved && p.short)
		lowered := false
		if err == nil && violated == nil {
			lowered, err = r.lowersNoise(ctx)
		}
		switch {
		case err != nil:
			return 0, p, err
		case lowered:
			continue
		case solved && r.enforce(violated):
			if err := r.restart(ctx); err != nil {
				return 0, p, err
			}
			continue
		case solved && violated != nil:
			r.message = r.describeViolations(violated) + ", and no small change of the control lessens that; " +
				"relax it or the bounds, or try another start"
			return Infeasible, p, nil
		case solved && !r.byTolerance():
			if flatter, err := r.flatterThanModel(ctx, p); err != nil || !flatter {
				return Converged, p, err
			}
			return r.limit(), proposal{available: math.Inf(1)}, nil
		case !r.stall.stuck:
			return r.limit(), p, nil
		}
		return r.explainStall(p, solved, violated), p, nil
	}
}

func (r *run) limit() Status {
	if r.row.Index < cmp.Or(r.settings.MaxIterations, defaultIterations) {
		return 0
	}
	r.message = fmt.Sprintf("%d steps did not suffice; allow more, or resume the run", r.row.Index)
	return IterationLimit
}

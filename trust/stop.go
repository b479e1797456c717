package trust

import (
	"cmp"
	"math"
)

const (
	defaultTolerance  = 1e-8
	defaultIterations = 500
	// smallScale is the size of gradients below which Tolerance shrinks with them.
	smallScale = 1e-2
	// boundless is the fall of J, relative to its first value, that counts as unbounded.
	boundless = 1e20
	// These numbers of steps end a run that makes no progress.
	mostIdle       = 12
	mostRejections = 40
	mostSuspicions = 15
)

// tolerance is the absolute tolerance, which is zero if only a relative one is set.
func (r *run) tolerance() float64 {
	if r.settings.Tolerance == 0 && r.settings.RelativeTolerance == 0 {
		return defaultTolerance
	}
	return r.settings.Tolerance
}

// threshold is the stationarity that ends the run. An objective that is tiny as a
// whole would meet an absolute tolerance anywhere, so it gets a smaller one.
func (r *run) threshold() float64 {
	tolerance := r.tolerance()
	if !r.method.paperRules {
		tolerance *= min(1, max(r.initialStationarity, r.gradientNorm)/smallScale)
	}
	return max(tolerance, r.settings.RelativeTolerance*r.initialStationarity)
}

// verdict returns why the run must end, or zero.
func (r *run) verdict() Status {
	w := &r.watch
	converged := r.stationarity <= r.threshold()
	switch {
	case w.suspicions > 0 && (converged || w.stuck) && w.suspectedSlope > 100*r.threshold():
		return WrongDerivatives
	case converged:
		return Converged
	case r.objective.value < -boundless*max(1, math.Abs(r.initialObjective)) || r.pointNorm > largestRadius:
		return Unbounded
	case w.stuck && w.sinceUndefined > 0 && w.sinceUndefined <= mostIdle:
		return Undefined
	case w.stuck && r.stationarity <= r.tolerance():
		return Converged
	case w.stuck:
		return Stalled
	case r.row.Index >= cmp.Or(r.settings.MaxIterations, defaultIterations):
		return IterationLimit
	}
	return 0
}

// watch follows the steps, to end a run that gets nowhere and to say why.
type watch struct {
	// idle counts the steps within the noise since the last progress, and
	// rejections the rejected steps in a row.
	idle, rejections int
	// best is the stationarity at the last progress, and drift the decrease of J since.
	best, drift float64
	// sinceUndefined is 1 at a trial point without a value, and counts up from there.
	sinceUndefined  int
	rejected, stuck bool

	// The model's error per unit of step has stayed near errorSlope for errorSteps
	// steps, of which the longest had errorLength.
	errorSlope, errorLength float64
	errorSteps              int
	// suspectedSlope, unless zero, is such an error that did not shrink with the step,
	// as seen in suspicions steps.
	suspectedSlope float64
	suspicions     int
}

// note takes in a step from a point with the given stationarity.
func (w *watch) note(s step, stationarity float64) {
	if w.rejections++; s.accepted {
		w.rejections = 0
		w.drift += s.actual
	}
	w.rejected = w.rejected || !s.accepted
	if s.undefined {
		w.sinceUndefined = 1
	} else if w.sinceUndefined > 0 {
		w.sinceUndefined++
	}
	if !s.undefined && s.length > 0 {
		w.noteError(s)
	}
	if !w.rejected && s.length > s.radius/2 {
		// The first radius may just be too small.
		return
	}
	if w.best == 0 || stationarity < 0.9*w.best || w.drift > s.noise/16 {
		w.idle, w.best, w.drift = 0, stationarity, 0
	}
	quiet := s.predicted <= s.noise
	if quiet {
		w.idle++
	}
	w.stuck = s.lost || w.idle >= mostIdle || w.rejections >= mostRejections ||
		w.suspicions >= mostSuspicions || w.suspicions > 0 && quiet && s.length > s.radius/2
}

// noteError looks for wrong derivatives. With right ones the model's error per unit
// of step vanishes with the step, and with noise it grows; with wrong ones it stays.
func (w *watch) noteError(s step) {
	miss := math.Abs(s.predicted - s.actual)
	if (miss+s.noise)/s.length < w.suspectedSlope/1000 {
		w.suspectedSlope, w.suspicions = 0, 0
	}
	if miss <= s.noise || miss < s.predicted/2 {
		return
	}
	slope := miss / s.length
	if slope < w.errorSlope/20 || slope > 20*w.errorSlope {
		w.errorSlope, w.errorLength, w.errorSteps = slope, 0, 0
	}
	w.errorLength = max(w.errorLength, s.length)
	// A poor Hessian also makes short steps miss, but not in these two ways.
	telling := s.length > s.radius/2 || s.actual > 10*s.predicted
	if w.errorSteps++; w.errorSteps >= 3 && s.length < w.errorLength/5000 && telling {
		w.suspectedSlope = slope
		w.suspicions++
	}
}

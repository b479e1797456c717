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
	// mostIdle and mostRejections end a run that makes no progress.
	mostIdle       = 12
	mostRejections = 40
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
	if r.stationarity <= r.threshold() {
		return Converged
	}
	if r.objective.value < -boundless*max(1, math.Abs(r.initialObjective)) || r.pointNorm > largestRadius {
		return Unbounded
	}
	status := r.watch.verdict(r.stationarity)
	switch {
	case status == Stalled && r.stationarity <= r.tolerance():
		return Converged
	case status == 0 && r.row.Index >= cmp.Or(r.settings.MaxIterations, defaultIterations):
		return IterationLimit
	}
	return status
}

// watch follows the steps, to end a run that gets nowhere and to say why.
type watch struct {
	// idle counts the steps within the noise since the last progress, and
	// rejections the rejected steps in a row.
	idle, rejections int
	// best is the least stationarity since then, and drift the decrease of J.
	best, drift float64
	// sinceUndefined is 1 at a trial point without a value, and counts up from there.
	sinceUndefined int
	rejected       bool
	// With right derivatives the model's error per unit of step vanishes with the
	// step. The error errorSlope was first seen at the step length errorLength.
	errorSlope, errorLength float64
	// suspectedAt is the stationarity at which that error last failed to shrink.
	suspectedAt float64
	stuck       bool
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
	quiet := s.predicted <= s.noise
	if !quiet && !s.undefined && s.ratio() < growRatio && s.length > 0 {
		slope := (s.predicted - s.actual) / s.length
		if slope < w.errorSlope/2 || slope > 2*w.errorSlope {
			w.errorSlope, w.errorLength = slope, s.length
		} else if s.length < w.errorLength/200 {
			w.suspectedAt = stationarity
		}
	}
	if !w.rejected && s.length > s.radius/2 {
		// The first radius may just be too small.
		return
	}
	if w.best == 0 || stationarity < 0.9*w.best || w.drift > s.noise/16 {
		w.idle, w.best, w.drift = 0, stationarity, 0
	}
	if quiet {
		w.idle++
	}
	w.stuck = s.lost || w.idle >= mostIdle || w.rejections >= mostRejections || quiet && w.suspects(stationarity)
}

func (w *watch) suspects(stationarity float64) bool {
	return w.suspectedAt > 0 && stationarity > w.suspectedAt/10
}

func (w *watch) verdict(stationarity float64) Status {
	switch {
	case !w.stuck:
		return 0
	case w.suspects(stationarity):
		return WrongDerivatives
	case w.sinceUndefined > 0 && w.sinceUndefined <= mostIdle:
		return Undefined
	}
	return Stalled
}

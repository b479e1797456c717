package trust

import (
	"fmt"
	"math"
)

// These numbers of steps end a run that makes no progress.
const (
	mostIdle       = 12
	mostRejections = 40
	mostSuspicions = 15
)

// mostNoise is the largest share of J that is put down to noise when it is seen.
const mostNoise = 1e-8

// stallDetector follows the steps, to end a run that gets nowhere and to say why.
type stallDetector struct {
	// idle counts the steps within the noise since the last progress, and
	// rejections the rejected steps in a row.
	idle, rejections int
	// best is the residual at the last progress, and drift the decrease of J since.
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

	// noise is an error of the model that shortening the step did not lessen. lastMiss
	// and lastLength are those of the last step, if it was rejected.
	noise, lastMiss, lastLength float64
	// lowest is the least decrease that was available within the noise since J last fell,
	// sinceLowest steps ago, or zero.
	lowest      float64
	sinceLowest int
}

// note takes in a step from a point with the given residual, the round-off of J's terms if they
// cancel, and the most noise that is credible.
func (w *stallDetector) note(s step, residual, roundOff, ceiling float64) {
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
		w.noteError(s, roundOff)
	}
	w.noteNoise(s, ceiling)
	if !w.rejected && s.length > s.radius/2 {
		// The first radius may just be too small.
		return
	}
	if w.best == 0 || residual < 0.9*w.best || w.drift > s.noise/16 {
		w.idle, w.best, w.drift = 0, residual, 0
	}
	quiet := s.predicted <= s.noise || s.lost
	if quiet {
		w.idle++
	}
	w.stuck = s.lost && (w.idle > 1 || residual == 0) || w.idle >= mostIdle || w.rejections >= mostRejections ||
		w.suspicions >= mostSuspicions || w.suspicions > 0 && quiet && s.length > s.radius/2
}

// noteNoise measures the noise in J, and the progress below it.
func (w *stallDetector) noteNoise(s step, ceiling float64) {
	miss := math.Abs(s.predicted - s.actual)
	steady := s.length < w.lastLength/3 && miss > max(w.lastMiss/2, s.predicted)
	if !s.undefined && (steady || s.actual == 0) && miss <= ceiling {
		w.noise = max(w.noise, miss)
	}
	if w.lastMiss, w.lastLength = 0, 0; !s.accepted && !s.undefined {
		w.lastMiss, w.lastLength = miss, s.length
	}
	if s.accepted && s.actual > 100*w.noise {
		w.noise = 0
	}
	switch w.sinceLowest++; {
	case s.accepted && s.actual > s.noise:
		w.lowest, w.sinceLowest = 0, 0
	case s.available <= s.noise && (w.lowest == 0 || s.available < w.lowest/2):
		w.lowest, w.sinceLowest = s.available, 0
	}
}

// noteError looks for wrong derivatives. With right ones the model's error per unit
// of step vanishes with the step, and with noise it grows; with wrong ones it stays.
func (w *stallDetector) noteError(s step, roundOff float64) {
	miss := math.Abs(s.predicted - s.actual)
	if (miss+s.noise)/s.length < w.suspectedSlope/1000 {
		w.suspectedSlope, w.suspicions = 0, 0
	}
	if miss <= max(s.noise, roundOff) || miss < s.predicted/2 {
		return
	}
	slope := miss / s.length
	if slope < w.errorSlope/20 || slope > 20*w.errorSlope {
		w.errorSlope, w.errorLength, w.errorSteps = slope, 0, 0
	}
	w.errorLength = max(w.errorLength, s.length)
	// A poor Hessian also makes short steps miss, but not in these two ways. Nor does a long step that gains tell anything.
	telling := s.length > s.radius/2 || s.actual > 10*s.predicted
	if w.errorSteps++; w.errorSteps >= 3 && s.length < w.errorLength/5000 && telling && !(s.long && s.actual > s.noise) {
		w.suspectedSlope = slope
		w.suspicions++
	}
}

// noiseCeiling returns the largest error of a step that may be put down to noise. That
// takes a step too short for curvature to matter.
func (r *run) noiseCeiling(s step) float64 {
	switch {
	case s.length <= max(1e-5*r.pointNorm, 1e-12*r.extent):
		return mostNoise*r.objective.size + valueNoise*r.terms()
	case s.length <= 1e-5*r.extent:
		return mostNoise * r.scale()
	}
	return 0
}

// suspect reports whether steps have shown an error in the gradient that matters.
func (r *run) suspect() bool {
	return r.stall.suspicions > 0 && r.stall.suspectedSlope*r.extent > 1e-6*max(r.scale(), r.terms())
}

const wrongDerivatives = "J does not follow its gradient, however short the step; check the derivatives, and that J is smooth"

// explainStall names the cause of a run that is stuck.
func (r *run) explainStall(p proposal, solved bool, violated []int) (status Status) {
	switch w := &r.stall; {
	case r.suspect():
		status, r.message = WrongDerivatives, wrongDerivatives
	case w.sinceUndefined > 0 && w.sinceUndefined <= mostIdle:
		status, r.message = Undefined, "J has no value at any trial point, however near; add bounds that keep it defined"
		if r.undefined != nil {
			r.message += fmt.Sprintf(" (%v)", r.undefined)
		}
	case solved:
		status, r.message = Stalled, fmt.Sprintf("J is at its least up to round-off, but the stationarity %.3g is above the tolerance; "+
			"give a larger tolerance, or none", r.stationarity)
	default:
		promise := p.available
		if math.IsInf(promise, 0) {
			promise = r.model.decrease
		}
		status, r.message = Stalled, fmt.Sprintf("the model promises to lower J by %.3g or more, but no step delivers that; "+
			"check the derivatives, solve more accurately, or regularize the problem", promise)
	}
	if violated != nil {
		r.message += "; " + r.describeViolations(violated)
	}
	return status
}

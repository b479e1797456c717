package trust

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
)

// State is all that a run needs in order to continue to the same result, counts
// and history. Settings.Checkpoint gets one, and ReadState reads one back.
type State struct {
	method           method
	x, values, theta []float64
	objective        objective
	// moved says that a step was accepted, and stale that x or its values have
	// changed since the last Linearize.
	moved, stale bool

	initialObjective, initialStationarity float64
	stationarity, gradientNorm            float64
	// length is the spectral step length. It and radius are in the metric, and are zero until they are known.
	radius, length                                      float64
	valueTolerance, gradientTolerance, hessianTolerance float64

	// factors has that of each variable, or is nil for ones, and sizes the largest norm that
	// each has had. scaled says that they belong to x.
	factors, sizes []float64
	scaled         bool
	// largest is the largest ‖x‖ so far, and extent the same or the first step.
	largest, extent float64
	// penalties has the weight of each block that is a hard constraint, and ceilings a
	// weight far above its multiplier. Both are nil if there is none.
	penalties, ceilings []float64
	// doublings counts those of the subproblem's iteration limit.
	doublings int
	lowerings int
	// gained is the decrease of J so far, and firstSize the larger of its first terms and decrease.
	gained, firstSize float64
	// enough, unless zero, is the residual at x that ends the run.
	enough float64
	// distrusted says that a step has been poor, and singular that a derivative was not finite.
	distrusted, singular bool

	counts Counts
	// row is the row of the last step, which is not yet in the history.
	row     Iteration
	history []Iteration
	stall   stallDetector
	secant  secantPairs
}

// X returns the current point, at which a resumed run first calls Linearize. The
// caller must not change it.
func (s *State) X() []float64 { return s.x }

// Iterations returns the number of steps tried so far.
func (s *State) Iterations() int { return s.row.Index }

// History returns the rows that are complete, which a resumed run does not hand
// to Settings.Observe again. The caller must not change them.
func (s *State) History() []Iteration { return s.history }

func (s *State) clone() State {
	c := *s
	c.x, c.values, c.theta = slices.Clone(s.x), slices.Clone(s.values), slices.Clone(s.theta)
	c.history, c.factors, c.sizes = slices.Clone(s.history), slices.Clone(s.factors), slices.Clone(s.sizes)
	c.penalties, c.ceilings = slices.Clone(s.penalties), slices.Clone(s.ceilings)
	c.secant = secantPairs{open: s.secant.open}
	for i, step := range s.secant.steps {
		c.secant.steps = append(c.secant.steps, slices.Clone(step))
		c.secant.changes = append(c.secant.changes, slices.Clone(s.secant.changes[i]))
	}
	return c
}

// method holds the sizes and the settings that decide the path of a run, with
// defaults filled in.
type method struct {
	n, m                 int
	subproblem           Subproblem
	cauchy               Cauchy
	dual                 Dual
	subproblemIterations int
	radius               float64

	secant, exactHessian, inexact, paperRules bool
}

func newMethod(p Problem, s Settings) method {
	_, secondOrder := p.Functions.(SecondOrder)
	n, m := dimensions(p)
	secant := s.Secant || !secondOrder
	iterations := 25
	if s.Subproblem == SPG || secant {
		iterations *= 2
	}
	return method{
		n: n, m: m, subproblem: s.Subproblem, cauchy: s.Cauchy, dual: s.Dual,
		subproblemIterations: cmp.Or(s.SubproblemIterations, iterations), radius: cmp.Or(s.Radius, 10),
		secant: secant, exactHessian: s.ExactHessian && !secant, inexact: s.Inexact, paperRules: s.PaperRules,
	}
}

func dimensions(p Problem) (n, m int) {
	if p.Y != nil {
		m = p.Y.Dim()
	}
	return p.X.Dim(), m
}

// ErrResume is wrapped by the error for a State that other settings or sizes have written.
var ErrResume = errors.New("cannot resume")

// match explains why a run with the saved method cannot continue with another.
func (saved method) match(now method) error {
	return cmp.Or(
		same("the dimension of X", saved.n, now.n),
		same("the dimension of Y", saved.m, now.m),
		same("PaperRules", saved.paperRules, now.paperRules),
		same("Subproblem", saved.subproblem, now.subproblem),
		same("Cauchy", saved.cauchy, now.cauchy),
		same("Dual", saved.dual, now.dual),
		same("Secant", saved.secant, now.secant),
		same("ExactHessian", saved.exactHessian, now.exactHessian),
		same("Inexact", saved.inexact, now.inexact),
		same("SubproblemIterations", saved.subproblemIterations, now.subproblemIterations),
		same("Radius", saved.radius, now.radius),
	)
}

func same[T comparable](name string, saved, now T) error {
	if saved == now {
		return nil
	}
	return fmt.Errorf("trust: %w: %s was %v in the saved run, but is %v now", ErrResume, name, saved, now)
}

package benchmarks

import (
	"math"

	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/trust"
)

// Study is the outcome of [Refine].
type Study struct {
	// Status is "converged" if all levels that were asked for did. Otherwise it is
	// "cancelled" or "failed" if the study was cut short, and else the status of the
	// first level that did not converge.
	Status string `json:"status"`
	// Levels holds the finished levels, coarsest first.
	Levels []Level `json:"levels"`
	// Extrapolated estimates the objective at h = 0 from the last three levels. It is
	// nil unless they converged, and their objectives approach a limit from one side.
	Extrapolated *float64 `json:"extrapolated_objective,omitzero"`
}

// Converged reports whether all levels that were asked for were solved to the tolerance.
func (s *Study) Converged() bool { return s.Status == trust.Converged.String() }

// Level is the optimization on one mesh.
type Level struct {
	// Index is the number of refinements.
	Index int `json:"level"`
	// H is the length of the longest edge.
	H        float64 `json:"h"`
	Cells    int     `json:"cells"`
	Vertices int     `json:"vertices"`
	// Steps is the number of time steps, or 0.
	Steps int `json:"steps,omitzero"`
	// States, for one sample, and Controls are the numbers of unknowns.
	States   int `json:"states"`
	Controls int `json:"controls"`

	Summary
	// Quality is that of the worst cell of a moved mesh, or 0 if none moves.
	Quality float64 `json:"quality,omitzero"`
	// SetupSeconds is the time to make the mesh and compile the model.
	SetupSeconds float64 `json:"setup_seconds"`
	// MemoryBytes is the most that the process held during set-up and solve, less what
	// it held before. It includes garbage not yet collected, and is that of the
	// largest rank of a cluster.
	MemoryBytes int64 `json:"memory_bytes"`

	// Errors lists the objective, each control and each state, alike on all levels.
	Errors []Distance      `json:"errors"`
	Result *reduced.Result `json:"-"`
}

// Distance is the error of the objective, or that of a field in the L² norm, over time too. A random
// state is represented by its mean.
type Distance struct {
	// Kind is "objective", "control" or "state". Name is the variable's, or "J".
	Kind string `json:"kind"`
	Name string `json:"name"`
	// Exact says that Value is the distance from the exact solution. Otherwise it
	// is that from the level before, and nil on the first.
	Exact bool     `json:"exact"`
	Value *float64 `json:"value,omitzero"`
	// Rate is the p in Value ∝ hᵖ, from this level and the one before. It is nil
	// if a level that it rests on did not converge, or a Value is mere round-off.
	Rate *float64 `json:"rate,omitzero"`

	noise float64 // the round-off in Value
}

// relativeNoise is the least relative difference between two solves that means anything.
const relativeNoise = 1e-13

// lastConverged reports whether there are n levels, and the last n converged.
func lastConverged(levels []Level, n int) bool {
	if len(levels) < n {
		return false
	}
	for _, level := range levels[len(levels)-n:] {
		if !level.Converged() {
			return false
		}
	}
	return true
}

// add appends a level, and works out its rates and the extrapolated objective.
func (s *Study) add(level Level) {
	s.Levels = append(s.Levels, level)
	for k := range level.Errors {
		fine, needed := &level.Errors[k], 3
		if fine.Exact {
			needed = 2
		}
		if !lastConverged(s.Levels, needed) {
			continue
		}
		// Each edge is halved, whatever happens to the longest one in three dimensions.
		if coarse := s.Levels[len(s.Levels)-2].Errors[k]; coarse.significant() && fine.significant() {
			fine.Rate = new(math.Log2(*coarse.Value / *fine.Value))
		}
	}
	s.Extrapolated = nil
	if lastConverged(s.Levels, 3) {
		last := s.Levels[len(s.Levels)-3:]
		s.Extrapolated = extrapolate(last[0].Objective, last[1].Objective, last[2].Objective)
	}
}

func (d Distance) significant() bool { return d.Value != nil && *d.Value > d.noise }

// extrapolate is Richardson's rule at the observed rate.
func extrapolate(coarse, middle, fine float64) *float64 {
	before, last := middle-coarse, fine-middle
	if max(math.Abs(before), math.Abs(last)) <= relativeNoise*math.Abs(fine) {
		return &fine
	}
	// Below a rate of ½ the correction would dwarf the differences that it comes from.
	if ratio := last / before; ratio >= 0 && ratio <= 1/math.Sqrt2 {
		return new(fine + last*ratio/(1-ratio))
	}
	return nil
}

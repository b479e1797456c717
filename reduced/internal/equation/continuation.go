package equation

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/proxfem/proxfem/internal/forms/assemble"
)

// path chooses the strides of a continuation from 0 to 1.
type path struct{ reached, stride float64 }

// open reports whether there is a next stride. Strides that have shrunk to a small
// share of the way behind have met a turning point.
func (p *path) open() bool {
	const minStride = 1e-3
	return p.reached < 1 && p.stride >= max(minStepLength, minStride*p.reached)
}

func (p *path) goal() float64 { return min(1, p.reached+p.stride) }

// record takes the outcome of the stride to the goal.
func (p *path) record(solved, easy bool) {
	goal := p.goal()
	if p.stride = goal - p.reached; !solved {
		p.stride /= 3
	} else if p.reached = goal; easy {
		p.stride *= 2
	}
}

// continueInParameter solves the easy equation, and follows its solution to the wanted one.
func (s *formSolver) continueInParameter(ctx context.Context, at Point, lanes laneSet, estimates []float64, tol float64) error {
	const firstStride, accuracy = 0.25, 1e-3
	paths := slices.Repeat([]path{{stride: firstStride}}, s.width)
	defer s.setContinued(func(int) float64 { return 0 })
	s.setContinued(func(int) float64 { return 1 })
	if err := s.solveBlocks(ctx, at, lanes, estimates, accuracy, nil); err != nil {
		return fmt.Errorf("at the start of the continuation: %w", err)
	}
	saved := s.borrow()
	defer s.vectors.Put(saved)
	for open, retrying := lanes, laneSet(0); open != 0; {
		copy(saved, at.State)
		s.setContinued(func(lane int) float64 { return 1 - paths[lane].goal() })
		var failed failures
		if err := s.solveBlocks(ctx, at, open, estimates, accuracy, &failed); err != nil {
			return err
		}
		for lane := range open.all() {
			if paths[lane].record(!failed.lanes.has(lane), !retrying.has(lane)); failed.lanes.has(lane) {
				copyLane(at.State, saved, lane, s.width)
			}
			if !paths[lane].open() {
				open.remove(lane)
			}
		}
		retrying = failed.lanes
	}
	s.setContinued(func(int) float64 { return 0 })
	err := s.solveBlocks(ctx, at, lanes, estimates, tol, nil)
	if failure, ok := errors.AsType[*LaneError](err); ok {
		return fmt.Errorf("the continuation in the parameter ended after %.0f%% of the way, and from there %w", math.Floor(100*paths[failure.Lane].reached), err)
	}
	return err
}

func (s *formSolver) setContinued(value func(lane int) float64) {
	s.forgetSamples()
	for lane := range s.width {
		s.in.Vectors[assemble.Parameters][s.Continued.Offset*s.width+lane] = value(lane)
	}
}

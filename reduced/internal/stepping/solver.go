package stepping

import (
	"context"
	"slices"

	"github.com/proxfem/proxfem/internal/forms/assemble"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/reduced/internal/equation"
	"github.com/proxfem/proxfem/reduced/internal/implicit"
	"github.com/proxfem/proxfem/reduced/internal/sweep"
)

// solver is the implicit.Solver of an Equation.
type solver struct {
	*Equation
	in    assemble.Inputs
	live  int
	tally *sweep.Tally
	at    equation.Point

	// weights and curvedTol are those of Curve.
	weights   []float64
	curvedTol float64

	// changed says when each input last did, by a clock that only rises. Warm is
	// its time at the last Hessian product that left all its matrices behind.
	changed     struct{ samples, control, state, weights uint64 }
	clock, warm uint64
	steppers    []stepper
	entries     [][]entries
}

// tag tells what a matrix was made for: a key, and the last change of what it reads.
type tag struct {
	key     int
	changed uint64
}

// stepper is a solver of single steps, and the versions of what it has factored.
type stepper struct {
	equation.Solver
	state, control version
}

type version struct {
	tag
	number uint64
}

func (s *solver) tick() uint64 {
	s.clock++
	return s.clock
}

func (s *solver) tagOf(u usage, step, instant int) tag {
	t := tag{s.key(u, step, instant), 1}
	since := func(changed uint64, slots ...assemble.Slot) {
		if u.reads(slots...) {
			t.changed = max(t.changed, changed)
		}
	}
	since(s.changed.samples, assemble.Parameters, assemble.Random)
	since(s.changed.control, assemble.Control)
	since(s.changed.state, assemble.State, assemble.Previous)
	since(s.changed.weights, assemble.Adjoint, assemble.Multiplier)
	return t
}

// cached returns the place for a key. All keys that are not kept share the last.
func cached[T any](places *[]T, key, kept int) *T {
	if len(*places) > kept+1 {
		*places = slices.Delete(*places, kept+1, len(*places))
	}
	if missing := min(key, kept) + 1 - len(*places); missing > 0 {
		*places = append(*places, make([]T, missing)...)
	}
	return &(*places)[min(key, kept)]
}

func (s *solver) number(v *version, t tag) uint64 {
	if v.tag != t {
		*v = version{t, s.tick()}
	}
	return v.number
}

func (s *solver) Bind(samples [][]float64, live int, tally *sweep.Tally) {
	s.live, s.tally = live, tally
	if !slices.EqualFunc(s.in.Samples, samples, slices.Equal) {
		s.changed.samples = s.tick()
		s.Step.System.SetSamples(&s.in, samples)
	}
}

func (s *solver) Linearize(_ context.Context, at equation.Point) error {
	if at.ControlVersion == 0 || at.ControlVersion != s.at.ControlVersion {
		s.changed.control = s.tick()
	}
	s.at, s.changed.state = at, s.tick()
	return nil
}

// The parts of a record.
func (s *solver) tolerance() []float64 { return s.at.State[:s.width] }
func (s *solver) values() []float64    { return s.at.State[s.width:][:s.Size*s.width] }

func (s *solver) keptState(step int) []float64 {
	n := s.states() * s.width
	return s.at.State[(1+s.Size)*s.width+step*n:][:n]
}

// Solve gives all lanes one tolerance, so that batches can be made of any of them.
func (s *solver) Solve(ctx context.Context, at equation.Point, errors []float64, tol float64) error {
	if slices.Max(errors) <= tol {
		return nil
	}
	if s.Exact() && !s.factors.reads(assemble.State) {
		tol = 0
	}
	vec.Fill(errors, tol)
	return s.Restore(ctx, at, errors)
}

func (s *solver) Restore(ctx context.Context, at equation.Point, errors []float64) error {
	if err := s.Linearize(ctx, at); err != nil {
		return err
	}
	copy(s.tolerance(), errors)
	clear(s.values())
	w := s.walk(ctx, 0)
	defer w.end()
	w.solves = s.step != nil
	return w.forward(s.Grid.Steps(), func(step int, _ frame) error {
		return w.eachInstant(step, func(p *part, instant int) error {
			values, err := w.evaluate(p, instant)
			vec.AddScaled(p.of(s.values(), instant, s.width), 1, values)
			return err
		})
	})
}

func (s *solver) Outputs(_ context.Context, dst []float64, at equation.Point) error {
	copy(dst, at.State[s.width:][:len(dst)])
	return nil
}

func (s *solver) States(ctx context.Context, at equation.Point, steps []int, visit implicit.Visitor) error {
	if err := s.Linearize(ctx, at); err != nil {
		return err
	}
	w := s.walk(ctx, 0)
	defer w.end()
	w.solves = !s.keepsStates
	return w.forward(steps[len(steps)-1], func(step int, f frame) error {
		if k, wanted := slices.BinarySearch(steps, step); wanted {
			visit(k, f.state)
		}
		return nil
	})
}

package reduced

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/system/parallel"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/prox"
	"github.com/proxfem/proxfem/reduced/internal/fingerprint"
	"github.com/proxfem/proxfem/reduced/internal/implicit"
	"github.com/proxfem/proxfem/risk"
	"github.com/proxfem/proxfem/sample"
)

// PDE is a solver of your own for an equation c(u, z) = 0 with outputs q(u, z).
// Output 0 is the cost, and the others are the quantities. The sample of the random
// parameters is xi. Methods are called for several samples at once, and must not
// change or keep slices other than as stated.
type PDE interface {
	// Solve replaces the guess u with the state, up to the relative error tol, and
	// counts its Newton steps. An error that wraps trust.ErrUndefined rejects z.
	Solve(ctx context.Context, u, z, xi []float64, tol float64) (steps int, err error)
	// Outputs writes q(u, z) to dst.
	Outputs(ctx context.Context, dst, u, z, xi []float64) error
	// Linearize returns the derivatives at a solution. It may keep its arguments.
	Linearize(ctx context.Context, u, z, xi []float64) (Linearization, error)
}

// Linearization is the partial derivatives of c and q, as plain matrices without
// any inner product. One goroutine uses it at a time.
type Linearization interface {
	// Solve overwrites x with c_u⁻¹x, or with the transpose, up to the relative error tol.
	Solve(ctx context.Context, x []float64, transposed bool, tol float64) error
	// These add c_z·v, q_u·v and q_z·v, or the transposes, to dst.
	AddResidualControl(dst, v []float64, transposed bool)
	AddOutputState(dst, v []float64, transposed bool)
	AddOutputControl(dst, v []float64, transposed bool)
}

// SecondOrderPDE is a PDE with second derivatives. Without them the Hessian is a secant one.
type SecondOrderPDE interface {
	PDE
	// Hessian returns a function that adds the Hessian of adjoint·c + weights·q, times
	// (du, dz), to (dstU, dstZ). It may keep its arguments.
	Hessian(ctx context.Context, u, z, xi, adjoint, weights []float64) (func(dstU, dstZ, du, dz []float64), error)
}

// External is a problem whose PDE has a solver of its own.
type External struct {
	PDE PDE
	// Guess is the first guess of the state, and gives its length.
	Guess []float64
	// Controls is the space of the control, and Start its first guess. Nil is zero.
	Controls inner.Space
	Start    []float64
	Samples  *sample.Set
	// Risks has an entry for each output after the cost. Nil entries mean the mean.
	Risks     []risk.Set
	Nonsmooth prox.Term
	// LinearizationBytes is the memory of one Linearization, for the memory budget.
	// Zero means that of 100 states.
	LinearizationBytes int64
}

// Wrap makes a Problem of an external solver. Its fields are Real vectors named u and z.
func Wrap(external External, s Settings) (*Problem, error) {
	p, err := wrap(external, s)
	return agreed(s, p, err)
}

func wrap(external External, s Settings) (p *Problem, err error) {
	defer parallel.Catch(&err)
	if external.PDE == nil || external.Controls == nil || len(external.Guess) == 0 || external.Controls.Dim() == 0 {
		return nil, errors.New("an external problem needs a PDE, a guess of the state and a space of controls")
	}
	external.Guess = slices.Clone(external.Guess)
	p = &Problem{
		settings: s, samples: newSamples(external.Samples), x: external.Controls, nonsmooth: external.Nonsmooth,
		states: plainLayout("u", len(external.Guess)), controls: plainLayout("z", external.Controls.Dim()),
		start: slices.Clone(external.Start), equation: implicit.Stationary(externalEquation{external}), sampledCost: true,
	}
	if p.start == nil {
		p.start = make([]float64, p.x.Dim())
	}
	_, p.secondOrder = external.PDE.(SecondOrderPDE)
	for k, set := range external.Risks {
		if set == nil {
			set = risk.Expectation{}
		}
		p.blocks = append(p.blocks, block{name: fmt.Sprintf("quantity %d", k+1), set: set, volumes: []float64{1}, output: k + 1})
	}
	p.describe = func(ctx context.Context) ([]fingerprint.Part, error) {
		return externalFingerprint(ctx, external, p.samples.at(0))
	}
	p.variant = func(_ context.Context, _ *mesh.Mesh, fresh *sample.Set) (*Problem, error) {
		other := external
		other.Samples = fresh
		return Wrap(other, s)
	}
	if err := p.finish(); err != nil {
		return nil, err
	}
	return p, p.shared.CheckControl(p.start)
}

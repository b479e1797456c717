package reduced_test

import (
	"context"
	"math"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/risk"
	"github.com/proxfem/proxfem/trust"
)

// logarithm solves exp(u) = a·exp(z), with the cost z²/2 and the quantity (u − 1)²/2.
// Its c_z is wrong by the given share.
type logarithm struct{ fault float64 }

func (logarithm) Solve(_ context.Context, u, z, xi []float64, _ float64) (int, error) {
	u[0] = math.Log(xi[0]) + z[0]
	return 1, nil
}

func (logarithm) Outputs(_ context.Context, dst, u, z, _ []float64) error {
	dst[0], dst[1] = z[0]*z[0]/2, (u[0]-1)*(u[0]-1)/2
	return nil
}

func (l logarithm) Linearize(_ context.Context, u, z, _ []float64) (reduced.Linearization, error) {
	return slopes{u[0], z[0], l.fault}, nil
}

type slopes struct{ u, z, fault float64 }

func (s slopes) Solve(_ context.Context, x []float64, _ bool, _ float64) error {
	x[0] /= math.Exp(s.u)
	return nil
}

func (s slopes) AddResidualControl(dst, v []float64, _ bool) {
	dst[0] -= (1 + s.fault) * math.Exp(s.u) * v[0]
}

func (s slopes) AddOutputState(dst, v []float64, transposed bool) {
	if transposed {
		dst[0] += (s.u - 1) * v[1]
	} else {
		dst[1] += (s.u - 1) * v[0]
	}
}

func (s slopes) AddOutputControl(dst, v []float64, _ bool) { dst[0] += s.z * v[0] }

type curvedLogarithm struct{ logarithm }

func (curvedLogarithm) Hessian(_ context.Context, u, _, _, adjoint, weights []float64) (func(dstU, dstZ, du, dz []float64), error) {
	return func(dstU, dstZ, du, dz []float64) {
		dstU[0] += (weights[1] + adjoint[0]*math.Exp(u[0])) * du[0]
		dstZ[0] += (weights[0] - adjoint[0]*math.Exp(u[0])) * dz[0]
	}, nil
}

func wrapped(pde reduced.PDE, s reduced.Settings) *reduced.Problem {
	return must.Get(reduced.Wrap(reduced.External{
		PDE: pde, Guess: []float64{0}, Controls: inner.Euclidean(1), Samples: uneven(20), Risks: []risk.Set{nil},
	}, s))
}

func TestExternalSolver(t *testing.T) {
	want := 0.5
	for i, weight := range uneven(20).Weights() {
		want -= weight * math.Log(uneven(20).At(i)[0]) / 2
	}
	for _, pde := range []reduced.PDE{logarithm{}, curvedLogarithm{}} {
		for _, budget := range []int64{0, 1} {
			p := wrapped(pde, reduced.Settings{MemoryBudget: budget})
			report := must.Get(p.Check(t.Context(), nil, trust.CheckSettings{}))
			assert.True(t, report.Passed(), "%v", report)
			s := reduced.SolveSettings{Checkpoint: filepath.Join(t.TempDir(), "checkpoint"), Resume: true}
			assert.InDelta(t, want, solve(t, p, s).X[0], 1e-8)
			assert.InDelta(t, want, solve(t, p, s).X[0], 1e-8)
		}
	}
}

func TestCheckCatchesAWrongDerivative(t *testing.T) {
	report, err := wrapped(logarithm{fault: 0.01}, reduced.Settings{}).Check(t.Context(), nil, trust.CheckSettings{})
	require.NoError(t, err)
	assert.Equal(t, []string{"Jacobian of F"}, report.Faults())
}

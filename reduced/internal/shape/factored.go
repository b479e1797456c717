package shape

import (
	"context"
	"math"
	"sync"

	"github.com/james-bowman/sparse"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/linsolve"
)

// Between these numbers of unknowns a solid's energy is factored. Below, inner.Matrix is
// quick, and above, the factors take gigabytes.
const fewestFactored, mostFactored = 4000, 30_000

// factored has a direct Riesz map. Multigrid is slow on components along axes that turn from node to node.
type factored struct {
	inner.Space
	lock   sync.Mutex
	solver *linsolve.Solver
}

func newEnergySpace(ctx context.Context, matrix *sparse.CSR, dim int) (inner.Space, error) {
	space, err := inner.Matrix(matrix)
	if err != nil || dim < 3 || space.Dim() < fewestFactored || space.Dim() > mostFactored {
		return space, err
	}
	solver, err := linsolve.New(ctx, matrix, linsolve.Settings{Method: linsolve.Direct, Symmetric: true})
	return &factored{Space: space, solver: solver}, err
}

func (f *factored) Riesz(dst, d []float64) {
	f.lock.Lock()
	defer f.lock.Unlock()
	if _, err := f.solver.Solve(context.Background(), dst, d, 1e-14); err != nil {
		vec.Fill(dst, math.NaN())
	}
}

package linsolve

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/internal/numeric/vec"
	tm "github.com/proxfem/proxfem/internal/testkit/testmatrix"
)

var square, cube = []int{30, 30}, []int{9, 9, 9}

func analyze(t testing.TB, m *tm.Matrix, method Method) *Plan {
	t.Helper()
	_, _, asymmetric := m.Asymmetry()
	p, err := Analyze(t.Context(), m.RowStart, m.Columns, Settings{
		Method: method, Symmetric: !asymmetric, BlockSize: m.BlockSize, NearNullspace: m.RigidModes(),
	})
	require.NoError(t, err)
	return p
}

// asIfLarge gives a small matrix the stages that Auto gives a large one in 3D.
func asIfLarge(t testing.TB, m *tm.Matrix) *Plan {
	t.Helper()
	p := analyze(t, m, GMRES)
	p.stages = p.iterateFirst()
	return p
}

func factored(t testing.TB, p *Plan, m *tm.Matrix) *Solver {
	t.Helper()
	s := p.NewSolver()
	require.NoError(t, s.Factor(t.Context(), m.Values))
	return s
}

// result is the outcome of a solve for a fixed right-hand side.
type result struct {
	x          []float64
	iterations int
}

func solved(t testing.TB, s *Solver) result {
	t.Helper()
	x := tm.Random(s.plan.rows(), 3)
	iterations, err := s.Solve(t.Context(), x, x, 1e-10)
	assert.NoError(t, err)
	return result{x, iterations}
}

// assertRecovers solves for a known vector, and returns the number of iterations.
func assertRecovers(t *testing.T, s *Solver, m *tm.Matrix, transposed bool) int {
	t.Helper()
	solve, want := s.Solve, tm.Random(m.Rows(), 1)
	if transposed {
		solve = s.SolveTransposed
	}
	x := m.Times(want, transposed)
	iterations, err := solve(t.Context(), x, x, 0)
	require.NoError(t, err)
	assert.Less(t, tm.Distance(x, want), 1e-7, "transposed: %v", transposed)
	return iterations
}

func zero(int, int, float64) float64 { return 0 }

// controlSystem is the optimality system [M K; K 0] of a control problem.
func controlSystem(cells []int) *tm.Matrix {
	stiffness := tm.Problem{Cells: cells}.Assemble()
	mass := tm.Problem{Cells: cells, Reaction: 1, Diffusion: func(tm.Point) float64 { return 0 }}.Assemble()
	m := tm.Blocks(mass, stiffness, stiffness, stiffness.Mapped(zero))
	m.BlockSize, m.Fixed = 1, make([]bool, m.Rows())
	return m
}

func TestAutoSolvesEveryKind(t *testing.T) {
	for name, m := range map[string]*tm.Matrix{
		"interval":          tm.Problem{Cells: []int{500}}.Assemble(),
		"unstructured":      tm.Problem{Cells: square, Jitter: 0.2, Shuffle: true}.Assemble(),
		"cube":              tm.Problem{Cells: cube}.Assemble(),
		"jumps":             tm.Problem{Cells: cube, Diffusion: func(x tm.Point) float64 { return math.Pow(1e-6, math.Floor(3*x[2])) }}.Assemble(),
		"elasticity":        tm.Problem{Cells: []int{6, 6, 6}, Elastic: true}.Assemble(),
		"mild convection":   tm.Problem{Cells: cube, Walled: true, Velocity: tm.Wind(5)}.Assemble(),
		"strong convection": tm.Problem{Cells: square, Walled: true, Velocity: tm.Wind(1e5)}.Assemble(),
		"vortex":            tm.Problem{Cells: square, Velocity: tm.Swirl(1e3)}.Assemble(),
		"long waves":        tm.Problem{Cells: cube, Reaction: -5}.Assemble(),
		"short waves":       tm.Problem{Cells: square, Reaction: -2000}.Assemble(),
		"saddle point":      controlSystem([]int{14, 14}),
	} {
		t.Run(name, func(t *testing.T) {
			for _, p := range []*Plan{analyze(t, m, Auto), asIfLarge(t, m)} {
				for _, scale := range []float64{1, 1e12, -1e-12} {
					scaled := m.Scaled(scale)
					s := factored(t, p, scaled)
					assertRecovers(t, s, scaled, false)
					assertRecovers(t, s, scaled, true)
				}
			}
		})
	}
}

func TestAutoChoosesBySizeDimensionAndSymmetry(t *testing.T) {
	for _, c := range []struct {
		cells              []int
		symmetric, general Method
	}{
		{[]int{50_000}, Direct, Direct},
		{[]int{110, 110}, Direct, Direct},
		{[]int{210, 200}, CG, Direct},
		{[]int{12, 12, 12}, Direct, Direct},
		{[]int{21, 21, 21}, CG, GMRES},
	} {
		m := tm.Problem{Cells: c.cells}.Assemble()
		for _, dim := range []int{0, m.Dim} {
			for symmetric, want := range map[bool]Method{true: c.symmetric, false: c.general} {
				p := Plan{rowStart: m.RowStart, columns: m.Columns, settings: Settings{Symmetric: symmetric, Dim: dim}}
				assert.Equal(t, want, p.chooseStages()[0].method, "%v, Dim %d, Symmetric %v", c.cells, dim, symmetric)
			}
		}
	}
}

func TestToleranceBoundsTheResidual(t *testing.T) {
	m := tm.Problem{Cells: square, Jitter: 0.2, Diffusion: tm.Checkerboard}.Assemble()
	for _, method := range []Method{CG, GMRES} {
		s, x, previous := factored(t, analyze(t, m, method), m), make([]float64, m.Rows()), 0
		b := m.Times(tm.Random(m.Rows(), 2), false)
		for _, tol := range []float64{1e-2, 1e-6, 1e-12} {
			iterations, err := s.Solve(t.Context(), x, b, tol)
			require.NoError(t, err)
			r := m.Times(x, false)
			vec.Sub(r, r, b)
			assert.LessOrEqual(t, vec.Norm(r), tol*vec.Norm(b))
			assert.Greater(t, iterations, previous)
			previous = iterations
		}
		_, err := s.Solve(t.Context(), x, b, 1e-300)
		assert.NoError(t, err, "round-off ends the iteration")
	}
}

func TestSmallEquationsHoldBesideLargeOnes(t *testing.T) {
	easy := tm.Problem{Cells: square, Reaction: 1e7}.Assemble()
	hard, none := tm.Problem{Cells: square, Jitter: 0.2}.Assemble(), easy.Mapped(zero)
	m := tm.Blocks(easy.Scaled(1e12), none, none, hard)
	for _, method := range []Method{CG, GMRES} {
		p, err := Analyze(t.Context(), m.RowStart, m.Columns, Settings{Method: method, Symmetric: true})
		require.NoError(t, err)
		assertRecovers(t, factored(t, p, m), m, false)
	}
}

func TestDirichletRowsWithTheirColumnsLeftIn(t *testing.T) {
	free := tm.Problem{Cells: square, Floating: true}.Assemble()
	for _, scale := range []float64{1, 1e12, 1e-12} {
		m := free.Mapped(func(i, j int, value float64) float64 {
			if free.Points[i][0] > 0 {
				return scale * value
			} else if i == j {
				return 2
			}
			return 0
		})
		s := factored(t, analyze(t, m, GMRES), m)
		assert.Less(t, assertRecovers(t, s, m, false), 25)
		// The adjoint identity: (A⁻¹b, c) = (b, A⁻ᵀc).
		b, c := tm.Random(m.Rows(), 3), tm.Random(m.Rows(), 4)
		for i, x := range free.Points {
			if x[0] > 0 {
				b[i] *= scale
			}
		}
		x, y := make([]float64, len(b)), make([]float64, len(b))
		_, err := s.Solve(t.Context(), x, b, 0)
		require.NoError(t, err)
		iterations, err := s.SolveTransposed(t.Context(), y, c, 0)
		require.NoError(t, err)
		assert.Less(t, iterations, 25)
		assert.InEpsilon(t, vec.Dot(x, c), vec.Dot(b, y), 1e-9)
	}
}

func TestRightHandSidesOfAnySize(t *testing.T) {
	m := tm.Problem{Cells: square}.Assemble()
	for _, method := range []Method{Direct, CG, GMRES} {
		s, want := factored(t, analyze(t, m, method), m), tm.Random(m.Rows(), 1)
		for _, size := range []float64{1e-200, 1e200, 0} {
			x, scaled := m.Times(want, false), slices.Clone(want)
			vec.Scale(x, size, x)
			vec.Scale(scaled, size, scaled)
			_, err := s.Solve(t.Context(), x, x, 0)
			require.NoError(t, err)
			assert.LessOrEqual(t, tm.Distance(x, scaled), 1e-9*size, "%v, size %g", method, size)
		}
	}
}

func TestSingularSystemsSaySo(t *testing.T) {
	drifting := tm.Problem{Cells: cube, Floating: true, Velocity: tm.Wind(5)}.Assemble()
	swirling := tm.Problem{Cells: square, Floating: true, Jitter: 0.2, Velocity: tm.Swirl(500)}.Assemble()
	held := tm.Problem{Cells: square}.Assemble()
	for name, m := range map[string]*tm.Matrix{
		"tiny":                tm.Problem{Cells: []int{3}, Floating: true}.Assemble(),
		"interval":            tm.Problem{Cells: []int{2000}, Floating: true, Jitter: 0.3}.Assemble(),
		"graded":              tm.Problem{Cells: square, Floating: true, Move: tm.Graded}.Assemble(),
		"jumps":               tm.Problem{Cells: cube, Floating: true, Diffusion: tm.Checkerboard}.Assemble(),
		"elasticity":          tm.Problem{Cells: []int{15, 15}, Floating: true, Elastic: true}.Assemble(),
		"convection":          drifting,
		"conservative":        drifting.Mapped(func(i, j int, _ float64) float64 { return drifting.At(j, i) }),
		"vortex":              swirling,
		"conservative vortex": swirling.Mapped(func(i, j int, _ float64) float64 { return swirling.At(j, i) }),
		"loose part": tm.Problem{Cells: square, Diffusion: func(x tm.Point) float64 {
			return math.Min(1, math.Abs(math.Floor(30*x[1])-20))
		}}.Assemble(),
		"zero": held.Mapped(zero),
	} {
		_, _, asymmetric := m.Asymmetry()
		for method := Auto; method <= GMRES; method++ {
			for _, scale := range []float64{1, 1e12, 1e-12} {
				if method == CG && asymmetric {
					continue
				}
				err := analyze(t, m, method).NewSolver().Factor(t.Context(), m.Scaled(scale).Values)
				label := fmt.Sprint(name, " ", method, " ", scale)
				if assert.ErrorIs(t, err, ErrSingular, label) && name != "zero" {
					assert.ErrorContains(t, err, "missing Dirichlet condition", label)
				}
			}
		}
	}
}

func TestNearlySingularSystemsAreSolved(t *testing.T) {
	m := tm.Problem{Cells: square, Floating: true, Reaction: 1e-6}.Assemble()
	for method := Direct; method <= GMRES; method++ {
		// With a unit source, the solution is the reciprocal of the reaction.
		x := tm.Problem{Cells: square, Floating: true, Reaction: 1, Diffusion: func(tm.Point) float64 { return 0 }}.
			Assemble().Times(slices.Repeat([]float64{1}, m.Rows()), false)
		_, err := factored(t, analyze(t, m, method), m).Solve(t.Context(), x, x, 0)
		require.NoError(t, err)
		assert.InEpsilonSlice(t, slices.Repeat([]float64{1e6}, m.Rows()), x, 1e-5)
	}
}

func TestAForcedMethodFailsHonestly(t *testing.T) {
	m := tm.Problem{Cells: square, Reaction: -30}.Assemble()
	err := analyze(t, m, CG).NewSolver().Factor(t.Context(), m.Values)
	assert.ErrorIs(t, err, ErrNotConverged)
	assert.ErrorContains(t, err, "indefinite")

	m = tm.Problem{Cells: square, Walled: true, Velocity: tm.Wind(1e7)}.Assemble()
	b := tm.Random(m.Rows(), 1)
	_, err = factored(t, analyze(t, m, GMRES), m).Solve(t.Context(), b, b, 0)
	assert.ErrorIs(t, err, ErrNotConverged)
}

func TestHopelessIterationsAreNotRepeatedForEachSolve(t *testing.T) {
	m := tm.Problem{Cells: square, Walled: true, Velocity: tm.Wind(1e7)}.Assemble()
	assert.Zero(t, solved(t, factored(t, asIfLarge(t, m), m)).iterations)
}

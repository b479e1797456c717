package linsolve

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/james-bowman/sparse"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	tm "github.com/proxfem/proxfem/internal/testkit/testmatrix"
)

func TestBadPatternsAndSettings(t *testing.T) {
	start, columns := []int32{0, 1, 2}, []int32{0, 1}
	for want, c := range map[string]struct {
		start, columns []int32
		Settings
	}{
		"no rows":                            {},
		"span entries 0 to 2":                {start: start, columns: columns[:1]},
		"row 0 spans entries 0 to 3":         {start: []int32{0, 3, 2}, columns: columns},
		"row 1 has column 2":                 {start: start, columns: []int32{0, 2}},
		"row 0 has column -1":                {start: start, columns: []int32{-1, 1}},
		"row 1 has column 0":                 {start: []int32{0, 0, 2}, columns: []int32{1, 0}},
		"unknown method 9":                   {start, columns, Settings{Method: 9}},
		"cg needs a symmetric":               {start, columns, Settings{Method: CG}},
		"Dim is 4":                           {start, columns, Settings{Dim: 4}},
		"BlockSize 3":                        {start, columns, Settings{BlockSize: 3}},
		"vector 0 has length 1":              {start, columns, Settings{NearNullspace: [][]float64{{1}}}},
		"entry 1 of near-nullspace vector 0": {start, columns, Settings{NearNullspace: [][]float64{{1, math.NaN()}}}},
	} {
		_, err := Analyze(t.Context(), c.start, c.columns, c.Settings)
		assert.ErrorContains(t, err, want)
	}
}

func TestBadValuesWithEveryMethod(t *testing.T) {
	m := tm.Problem{Cells: []int{3}, Floating: true, Reaction: 1}.Assemble()
	for method := Auto; method <= GMRES; method++ {
		s, x := factored(t, analyze(t, m, method), m), []float64{1, 2, 3, 4}
		solve := func(b []float64, tol float64) error {
			_, err := s.Solve(t.Context(), x, b, tol)
			return err
		}
		assert.ErrorContains(t, solve(x[1:], 0), "right-hand side 3, for 4 unknowns")
		assert.ErrorContains(t, solve(x, -1), "tolerance is -1")
		assert.ErrorContains(t, solve(x, math.NaN()), "tolerance is NaN")
		assert.ErrorContains(t, solve([]float64{0, 0, math.NaN(), 0}, 0), "entry 2 of the right-hand side is NaN")
		assert.ErrorContains(t, s.Factor(t.Context(), m.Values[1:]), "9 values for a pattern of 10")
		for _, bad := range []float64{math.NaN(), math.Inf(1)} {
			values := slices.Clone(m.Values)
			values[2] = bad
			assert.ErrorContains(t, s.Factor(t.Context(), values), fmt.Sprint("entry (1, 0) of the matrix is ", bad))
		}
		assert.ErrorContains(t, solve(x, 0), "needs a successful Factor")
	}
}

func TestABrokenPromiseOfSymmetryIsAnError(t *testing.T) {
	for _, cells := range [][]int{{5}, {40_000}} {
		m := tm.Problem{Cells: cells}.Assemble()
		s := factored(t, analyze(t, m, Auto), m)
		m.Values[m.RowStart[3]] *= 1.001
		assert.ErrorContains(t, s.Factor(t.Context(), m.Values), "must be symmetric, but entry (2, 3)")
	}
}

func TestNew(t *testing.T) {
	// The first row is out of order, and names a column twice.
	a := sparse.NewCSR(2, 2, []int{0, 3, 4}, []int{1, 0, 1, 1}, []float64{1, 2, 3, 8})
	s, err := New(t.Context(), a, Settings{})
	require.NoError(t, err)
	x := []float64{10, 16}
	_, err = s.Solve(t.Context(), x, x, 0)
	require.NoError(t, err)
	assert.Equal(t, []float64{1, 2}, x)

	_, err = New(t.Context(), a, Settings{Method: CG})
	assert.ErrorContains(t, err, "entry (0, 1) is 4 and entry (1, 0) is 0")
	_, err = New(t.Context(), nil, Settings{})
	assert.ErrorContains(t, err, "nil")
}

func TestParseMethod(t *testing.T) {
	for name, want := range map[string]Method{"auto": Auto, "Direct": Direct, "CG": CG, "gmres": GMRES} {
		method, err := ParseMethod(name)
		require.NoError(t, err)
		assert.Equal(t, want, method)
	}
	_, err := ParseMethod("lu")
	assert.ErrorContains(t, err, `"lu"; the methods are auto, direct, cg, gmres`)
	assert.Equal(t, "cg Method(7)", fmt.Sprint(CG, " ", Method(7)))
}

package prox_test

import (
	"math"
	"testing"

	"github.com/james-bowman/sparse"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/prox"
)

func TestCheckNamesTheFault(t *testing.T) {
	c, nan := prox.Constant, math.NaN()
	for message, term := range map[string]prox.Term{
		"bounds: lower=10 is above upper=-10":        prox.Bounds{Lower: c(10), Upper: c(-10)},
		"lower=0 is above upper[1]=-1":               prox.Bounds{Lower: c(0), Upper: prox.Values{1, -1, 1}},
		"lower=NaN":                                  prox.Bounds{Lower: c(nan)},
		"lower=+Inf":                                 prox.Bounds{Lower: c(inf)},
		"upper[2]=NaN":                               prox.Bounds{Upper: prox.Values{1, 1, nan}},
		"upper has 2 values; it needs 1 or 3":        prox.Bounds{Upper: prox.Values{1, 1}},
		"L1: weight is missing":                      prox.L1{},
		"L1: weight=-1":                              prox.L1{Weight: c(-1)},
		"L1: weight=NaN":                             prox.L1{Weight: c(nan)},
		"L1: lower=1 is above":                       prox.L1{Weight: c(1), Lower: c(1), Upper: c(-1)},
		"radius=-1":                                  prox.Ball{Radius: -1},
		"radius=NaN":                                 prox.Ball{Radius: nan},
		"center has 2 values":                        prox.Ball{Radius: 1, Center: prox.Values{1, 2}},
		"volume=NaN":                                 prox.Budget{Volume: nan},
		"the lower bounds alone take 3":              prox.Budget{Lower: c(1), Volume: 2},
		"the upper bounds allow only 3":              prox.Budget{Upper: c(1), Volume: 4, Equal: true},
		"there are no groups":                        prox.GroupSparsity{Weight: c(1)},
		"group 0 has index 3":                        prox.GroupSparsity{Groups: [][]int{{3}}, Weight: c(1)},
		"index 1 is in group 0 and again in group 1": prox.GroupSparsity{Groups: [][]int{{0, 1}, {1}}, Weight: c(1)},
		"weight has 3 values; it needs 1 or 2":       prox.GroupSparsity{Groups: [][]int{{0}, {1}}, Weight: prox.Values{1, 1, 1}},
	} {
		assert.ErrorContains(t, term.Check(inner.Euclidean(3)), message)
	}
}

func TestOnlyTheBallSuitsAConsistentMassMatrix(t *testing.T) {
	space, err := inner.Matrix(sparse.NewCSR(2, 2, []int{0, 2, 4}, []int{0, 1, 0, 1}, []float64{2, 1, 1, 2}))
	require.NoError(t, err)
	one := prox.Constant(1)
	for _, term := range []prox.Term{
		prox.Bounds{Upper: one}, prox.L1{Weight: one}, prox.Budget{}, prox.GroupSparsity{Groups: [][]int{{0}}, Weight: one},
	} {
		assert.ErrorIs(t, term.Check(space), prox.ErrNeedsDiagonal)
	}
	ball, x := prox.Ball{Radius: math.Sqrt(6), Center: one}, []float64{4, 4}
	require.NoError(t, ball.Check(space))
	assert.Equal(t, inf, ball.Value(space, x))
	ball.Prox(space, x, x, 1)
	assert.InDeltaSlice(t, []float64{2, 2}, x, 1e-14)
	assert.Zero(t, ball.Value(space, x))
}

func TestValueForgivesOnlyRoundOff(t *testing.T) {
	space, c := inner.Euclidean(2), prox.Constant
	for _, term := range []prox.Term{
		prox.Bounds{Upper: c(1)}, prox.Bounds{Lower: prox.Values{0, 0}, Upper: c(1)}, prox.Budget{Volume: 1}, prox.Ball{Radius: 1},
	} {
		assert.Zero(t, term.Value(space, []float64{1 + 1e-15, 0}), "%+v", term)
		assert.Equal(t, inf, term.Value(space, []float64{1 + 1e-9, 0}), "%+v", term)
	}
}

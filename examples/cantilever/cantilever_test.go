package cantilever_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/proxfem/proxfem/internal/testkit/clitest"
)

// There are many stationary designs. A known one does the work 207.68.
func TestTheCantileverIsStiff(t *testing.T) {
	clitest.Check(t, "cantilever.toml --set n=3")
	got := clitest.Solve(t, "cantilever.toml")
	assert.InEpsilon(t, 207.68, got.Objective, 0.03)
	assert.Less(t, got.Objective, 207.68)
	assert.EqualValues(t, 2*got.Values, got.NewtonIterations, "two linear solves for each value")
}

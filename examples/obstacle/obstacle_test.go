package obstacle_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/proxfem/proxfem/internal/testkit/clitest"
)

// The value is that of the first-order solvers, with the obstacle as a bound and as a constraint.
func TestReference(t *testing.T) {
	assert.InEpsilon(t, -0.8029217455, clitest.Solve(t, "obstacle.toml --set n=32").Objective, 1e-9)
}

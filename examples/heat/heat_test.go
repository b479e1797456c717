package heat_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/proxfem/proxfem/internal/testkit/clitest"
)

// The value is from another solver.
func TestReference(t *testing.T) {
	assert.InEpsilon(t, 2.475342214e-2, clitest.Solve(t, "heat.toml --set n=16").Objective, 1e-8)
}

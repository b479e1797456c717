package main

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/proxfem/proxfem/benchmarks"
	"github.com/proxfem/proxfem/internal/testkit/clitest"
)

func TestRecoversTheBump(t *testing.T) {
	clitest.Check(t, "--set n=8", definition())
	levels := clitest.JSON[benchmarks.Study](t, "refine --set n=20 --levels 2", definition()).Levels
	normOfTruth := math.Sqrt(math.Pi / 40)
	assert.Less(t, *levels[1].Errors[1].Value, 0.1*normOfTruth)
	assert.InDelta(t, levels[0].Iterations, levels[1].Iterations, 2)
}

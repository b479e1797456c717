package testmatrix

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/proxfem/proxfem/internal/numeric/vec"
)

func TestFormsIntegrateALinearFunctionExactly(t *testing.T) {
	for dim := 1; dim <= 3; dim++ {
		m := Problem{
			Cells: slices.Repeat([]int{4}, dim), Jitter: 0.2, Shuffle: true, Floating: true,
			Diffusion: func(Point) float64 { return 2 }, Velocity: Wind(10), Reaction: 300,
		}.Assemble()
		x := make([]float64, m.Rows())
		for i, point := range m.Points {
			x[i] = point[0]
		}
		// ∫2|∇x|² + 10x + 300x² on the unit box.
		assert.InEpsilon(t, 2+5+100, vec.Dot(x, m.Times(x, false)), 1e-13)
	}
}

func TestRigidModesCostNoEnergy(t *testing.T) {
	for dim, count := range map[int]int{2: 3, 3: 6} {
		m := Problem{Cells: slices.Repeat([]int{3}, dim), Jitter: 0.2, Floating: true, Elastic: true}.Assemble()
		assert.Len(t, m.RigidModes(), count)
		for _, mode := range m.RigidModes() {
			assert.Less(t, vec.Norm(m.Times(mode, false)), 1e-14*vec.Norm(mode))
		}
	}
}

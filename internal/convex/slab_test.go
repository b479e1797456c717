package convex_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/internal/convex"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/internal/testkit/testvec"
)

// A member is the projection if no mass can move to an entry that lies further below its y.
func TestSlabProjectionAtAnyMass(t *testing.T) {
	for trial := range 400 {
		r := rand.New(rand.NewPCG(uint64(trial), 1))
		n, total := testvec.Pick(r, 1, 2, 9, 40, 1200), testvec.Pick(r, 1e-3, 1, 70)
		w, y, theta := testvec.Space(r, n, total).Weights(), testvec.Vector(r, n, testvec.Pick(r, 0.01, 1, 1e4)), make([]float64, n)
		s := convex.Slab{Lower: testvec.Pick(r, -3, 0, 0.25), Upper: testvec.Pick(r, 0.25, 1, 8), Total: total}
		s.Mass = total * (s.Lower + (s.Upper-s.Lower)*testvec.Pick(r, 0, 1e-15, 0.5, r.Float64(), 1))
		s.Project(w, theta, y)
		require.InDelta(t, s.Mass, vec.Dot(w, theta), 1e-11*total, "trial %d", trial)
		wanting, giving := math.Inf(-1), math.Inf(1)
		for i, v := range theta {
			require.True(t, v >= s.Lower && v <= s.Upper, "trial %d", trial)
			if v < s.Upper-1e-11 {
				wanting = max(wanting, y[i]-v)
			}
			if v > s.Lower+1e-11 {
				giving = min(giving, y[i]-v)
			}
		}
		require.LessOrEqual(t, wanting, giving+1e-9, "trial %d", trial)
	}
}

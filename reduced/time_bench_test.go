package reduced_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/trust"
)

func timedSolve(b *testing.B, m reduced.Model, s reduced.Settings) (*reduced.Result, float64) {
	began := time.Now()
	p, err := reduced.Compile(b.Context(), m, s)
	require.NoError(b, err)
	r, err := p.Solve(b.Context(), reduced.SolveSettings{})
	require.NoError(b, err)
	require.Equal(b, trust.Converged, r.Status)
	return r, time.Since(began).Seconds()
}

func BenchmarkHeatInTime(b *testing.B) {
	for b.Loop() {
		r, _ := timedSolve(b, heatInTime(64, 64, "0"), reduced.Settings{})
		require.InEpsilon(b, 2.428608236e-2, r.Objective, 1e-8)
		b.ReportMetric(float64(r.Effort.LinearSolves), "solves")
	}
}

func BenchmarkTenTimesTheSteps(b *testing.B) {
	for b.Loop() {
		few, short := timedSolve(b, heatInTime(32, 64, "0"), reduced.Settings{})
		many, long := timedSolve(b, heatInTime(32, 640, "0"), reduced.Settings{})
		// At z = 0 the cost is a polynomial in t, summed over the ends of the steps.
		mean, meanSquare := 641.0/(2*640), 641.0*1281/(6*640*640)
		require.InEpsilon(b, 800*((4*meanSquare+1)/3150-4*mean/3600), many.InitialObjective, 1e-10)
		b.ReportMetric(long/short, "time-ratio")
		b.ReportMetric(float64(many.Effort.LinearSolves)/float64(few.Effort.LinearSolves), "solves-ratio")
	}
}

func BenchmarkRoomFor50States(b *testing.B) {
	for _, c := range []struct {
		name, reaction string
		n              int
	}{{"linear", "0", 16}, {"cubic", "u^3", 8}} {
		b.Run(c.name, func(b *testing.B) {
			for b.Loop() {
				m := heatInTime(c.n, 2000, c.reaction)
				roomy, short := timedSolve(b, m, reduced.Settings{})
				tight, long := timedSolve(b, m, reduced.Settings{MemoryBudget: int64(50 * 8 * (c.n + 1) * (c.n + 1))})
				require.Equal(b, roomy.X, tight.X)
				b.ReportMetric(long/short, "time-ratio")
				b.ReportMetric(float64(tight.Effort.LinearSolves)/float64(roomy.Effort.LinearSolves), "solves-ratio")
			}
		})
	}
}

package burgers_test

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/pdes/burgers"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/sample"
	"github.com/proxfem/proxfem/trust"
)

// The values come from an independent solver that uses other algorithms.
func TestReferenceValues(t *testing.T) {
	for _, row := range []struct {
		samples, intervals   int
		lambda               float64
		misfit               string
		initial, final, norm float64
	}{
		{1000, 257, 0.75, "exact", 0.026406071012, 0.013565978950, 1.829836},
		{1000, 257, 0.75, "interior", 0.025172213794, 0.012411538452, 1.767701},
		{1000, 257, 0, "exact", 0.009062282954, 0.006784521381, 0.862571},
		{200, 65, 0.75, "exact", 0.027457041948, 0.014643331689, 1.397310},
	} {
		p := burgers.Defaults()
		p.Samples, p.Intervals, p.Lambda, p.Misfit = row.samples, row.intervals, row.lambda, row.misfit
		t.Run(fmt.Sprint(p), func(t *testing.T) {
			model, err := burgers.Model(p)
			require.NoError(t, err)
			r, err := reduced.Solve(t.Context(), model)
			require.NoError(t, err)
			assert.Equal(t, trust.Converged, r.Status)
			assert.InEpsilon(t, row.initial, r.InitialObjective, 1e-8)
			assert.InEpsilon(t, row.final, r.Objective, 1e-6)
			assert.InEpsilon(t, row.norm, r.ControlNorm, 1e-5)
			assert.LessOrEqual(t, r.Iterations, 7)
		})
	}
}

func TestDerivatives(t *testing.T) {
	p := burgers.Defaults()
	p.Samples = 40
	model, err := burgers.Model(p)
	require.NoError(t, err)
	report, err := reduced.Check(t.Context(), model)
	require.NoError(t, err)
	assert.True(t, report.Passed(), "%v", report)
}

func TestSamplesAreThePublishedOnes(t *testing.T) {
	shared := os.Getenv("PROXFEM_SHARED")
	if shared == "" {
		t.Skip("PROXFEM_SHARED does not name the folder of public files")
	}
	model, err := burgers.Model(burgers.Defaults())
	require.NoError(t, err)
	published, err := sample.ReadFile(filepath.Join(shared, "reference", "burgers_samples.csv"), model.Samples.Names())
	require.NoError(t, err)
	require.Equal(t, published.Len(), model.Samples.Len())
	for i := range published.Len() {
		require.InDeltaSlice(t, published.At(i), model.Samples.At(i), 1e-15)
	}
}

func TestBadParameters(t *testing.T) {
	for want, change := range map[string]func(*burgers.Parameters){
		"samples is 0":   func(p *burgers.Parameters) { p.Samples = 0 },
		"intervals is 0": func(p *burgers.Parameters) { p.Intervals = 0 },
		"p is 1":         func(p *burgers.Parameters) { p.P = 1 },
		"lambda is 2":    func(p *burgers.Parameters) { p.Lambda = 2 },
		"tau is NaN":     func(p *burgers.Parameters) { p.Tau = math.NaN() },
		"misfit":         func(p *burgers.Parameters) { p.Misfit = "rough" },
		"seed is 0":      func(p *burgers.Parameters) { p.Seed = 0 },
		"2e+09 samples":  func(p *burgers.Parameters) { p.Samples = 2_000_000_000 },
	} {
		p := burgers.Defaults()
		change(&p)
		_, err := burgers.Model(p)
		assert.ErrorContains(t, err, want)
	}
}

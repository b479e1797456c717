package results_test

import (
	"encoding/json"
	"encoding/xml"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/mesh/meshfile"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/results"
	"github.com/proxfem/proxfem/sample"
)

func solve(t *testing.T, m reduced.Model) results.Run {
	run := results.Run{Problem: must.Get(reduced.Compile(t.Context(), m, reduced.Settings{}))}
	run.Result = must.Get(run.Problem.Solve(t.Context(), reduced.SolveSettings{}))
	return run
}

// assertArray compares an array at the vertices of a VTU file with a function of their x.
func assertArray(t *testing.T, path, name string, want func(x float64) float64) {
	t.Helper()
	f := must.Get(meshfile.Read(path))
	for v, value := range must.Get(f.Array(name)).Values {
		require.InDelta(t, want(f.Mesh.Coordinates()[v*f.Mesh.Dim()]), value, 1e-6, "%s in %s", name, path)
	}
}

// inTime has the optimum z = t·x and a = 2 + t, at the ends of the steps, and the state u = t·x².
func inTime() reduced.Model {
	return reduced.Model{
		Mesh: must.Get(mesh.Rectangle(1, 1, 2, 2)), Time: &reduced.Time{End: 1, Steps: 10},
		State:    fem.Variables{{Name: "u", Test: "v", Element: fem.P2}},
		Control:  fem.Variables{{Name: "z"}, {Name: "a", Element: fem.Real}, {Name: "c", ConstantInTime: true}},
		Residual: "(dt(u) - x[0]^2 - (z - t*x[0]))*v*dx",
		Cost:     "((z - t*x[0])^2 + (a - 2 - t)^2 + (c - 3)^2 + (u - t*x[0]^2)^2)*dx",
	}
}

func TestSeriesInTime(t *testing.T) {
	path, run := t.TempDir(), solve(t, inTime())
	require.NoError(t, write(t.Context(), path, run))
	assert.Len(t, names(filepath.Join(path, "steps")), 10+11+10)
	assert.Equal(t, run.Result.X, must.Get(results.ReadControl(path, run.Problem)))
	assert.Regexp(t, `(?m)^\d+,[\d.]+,a,0,,,0\.3$`, read(path, "control.csv"))
	for _, words := range []string{"t = 0.4", "Over time", "Control a", "Control c", "Time steps: 10"} {
		assert.Contains(t, read(path, "report.html"), words)
	}
	assert.NoError(t, xml.Unmarshal([]byte(read(path, "preview.svg")), new(struct{})))

	dir := must.Get(results.Reserve(path, results.Settings{Overwrite: true, Every: 4}))
	defer dir.Close()
	require.NoError(t, dir.Write(t.Context(), run))
	assert.Len(t, names(filepath.Join(path, "steps")), 3+4+3)
	for set, want := range map[string][]float64{"state": {0, 0.4, 0.8, 1}, "control": {0.4, 0.8, 1}} {
		var collection struct {
			Entries []struct {
				Time float64 `xml:"timestep,attr"`
				File string  `xml:"file,attr"`
			} `xml:"Collection>DataSet"`
		}
		require.NoError(t, xml.Unmarshal([]byte(read(path, set+".pvd")), &collection))
		require.Len(t, collection.Entries, len(want))
		for k, entry := range collection.Entries {
			assert.Equal(t, want[k], entry.Time)
			if file := filepath.Join(path, entry.File); set == "state" {
				assertArray(t, file, "u", func(x float64) float64 { return entry.Time * x * x })
			} else {
				assertArray(t, file, "z", func(x float64) float64 { return entry.Time * x })
				assertArray(t, file, "c", func(float64) float64 { return 3 })
			}
		}
	}

	require.NoError(t, dir.Write(t.Context(), solved(t.Context())))
	assert.NotContains(t, strings.Join(names(path), " "), "steps")
	assert.NoFileExists(t, filepath.Join(path, "state.pvd"))
}

// loaded has the state u = load·x.
func loaded() reduced.Model {
	return reduced.Model{
		Mesh:  must.Get(mesh.Interval(1, 4)),
		State: fem.Variables{{Name: "u", Test: "v"}}, Control: fem.Variables{{Name: "a", Element: fem.Real}},
		Residual: "(u - load*x[0])*v*dx", Cost: "(u - a)^2*dx",
	}
}

func TestForwardWritesEachLoadCaseAndTheProblemFile(t *testing.T) {
	m := loaded()
	m.Cases = []reduced.Case{{Name: "wind", Data: fem.Data{"load": fem.Number(1)}}, {Name: "snow", Data: fem.Data{"load": fem.Number(3)}}}
	f := results.Forward{Setup: results.Setup{Source: []byte("\xff\xfea\x00<\x00\xb1\x03"), Notices: []string{"mind the gap"}}}
	f.Problem = must.Get(reduced.Compile(t.Context(), m, reduced.Settings{}))
	require.NoError(t, f.Solve(t.Context()))
	path := t.TempDir()
	dir := must.Get(results.Reserve(path, results.Settings{}))
	defer dir.Close()
	require.NoError(t, dir.WriteForward(t.Context(), f))
	assertArray(t, filepath.Join(path, "state.vtu"), "u in snow", func(x float64) float64 { return 3 * x })
	assert.Equal(t, string(f.Source), read(path, "problem-copy.toml"))
	assert.Contains(t, read(path, "report.html"), "<pre>a&lt;α</pre>")
	assert.Contains(t, read(path, "report.html"), "mind the gap")
	var summary struct {
		Status  string
		Notices []string
		Fields  []struct {
			Name     string
			Min, Max float64
		}
	}
	require.NoError(t, json.Unmarshal([]byte(read(path, "summary.json")), &summary))
	assert.Equal(t, "solved", summary.Status)
	assert.Equal(t, f.Notices, summary.Notices)
	assert.InDelta(t, 2, summary.Fields[0].Max, 1e-12)
}

func TestSamplesReadBackWhateverTheirNames(t *testing.T) {
	for _, others := range [][]string{{"weight"}, {"Weight"}, {"weights", "weight"}, {"w", "probability"}, {"total", "mean"}, {"nan", "infinity"}, {"a1", "A1"}} {
		parameters, m, path := append(others, "load"), loaded(), t.TempDir()
		m.Samples = must.Get(sample.New(parameters, []float64{1, 2, 3, 4, 5, 6}[:2*len(parameters)], []float64{1, 3}))
		require.NoError(t, write(t.Context(), path, solve(t, m)))
		back, err := sample.ReadFile(filepath.Join(path, "samples.csv"), parameters)
		if assert.NoError(t, err, others) {
			assert.Equal(t, m.Samples.Fingerprint(), back.Fingerprint(), others)
		}
	}
}

func TestInputsSurvive(t *testing.T) {
	path, run := t.TempDir(), solved(t.Context())
	run.Source = []byte("title = 'new'")
	inputs := []string{"samples.csv", "samples.new.csv", "levels.csv", "problem-copy.toml", "control.csv"}
	for _, name := range inputs {
		require.NoError(t, os.WriteFile(filepath.Join(path, name), []byte(name), 0o600))
	}
	dir := must.Get(results.Reserve(path, results.Settings{Overwrite: true}))
	defer dir.Close()
	paths := []string{"", path}
	for _, name := range inputs[:4] {
		paths = append(paths, path+"/../"+filepath.Base(path)+"/"+name)
	}
	assert.Contains(t, strings.Join(dir.Keep(paths...), "\n"), "samples.new.new.csv")
	require.NoError(t, dir.Write(t.Context(), run))
	for _, name := range inputs[:4] {
		assert.Equal(t, name, read(path, name))
	}
	assert.Equal(t, "control.csv", read(path, "control.old.csv"))
	assert.Equal(t, run.Result.X, must.Get(results.ReadControl(path, run.Problem)))
	assert.Contains(t, read(path, "samples.new.new.csv"), "sample number")
	assert.Equal(t, string(run.Source), read(path, "problem-copy.new.toml"))
}

// The best domain for ∫ x² + y² − 1 is the unit disc.
func TestResultsLieOnTheMovedMesh(t *testing.T) {
	axis := mesh.Graded(-1, 1, 6, 1)
	run, path := solve(t, reduced.Model{
		Mesh:  must.Get(mesh.Grid(axis, axis)),
		State: fem.Variables{{Name: "u", Test: "v", Element: fem.P2}}, Control: fem.Variables{{Name: "d", MovesMesh: true}},
		Residual: "(u - x[0]^2)*v*dx", Cost: "(u + x[1]^2 - 1)*dx",
	}), t.TempDir()
	require.NoError(t, write(t.Context(), path, run))
	assertArray(t, filepath.Join(path, "state.vtu"), "u", func(x float64) float64 { return x * x })
	moved := must.Get(meshfile.Read(filepath.Join(path, "moved.msh"))).Mesh
	assert.InEpsilon(t, math.Pi, moved.Measure(), 0.01)
	assert.Equal(t, 6, must.Get(moved.Region("left")).Len())
	var summary struct {
		Feasible bool
		Shape    map[string]float64
	}
	require.NoError(t, json.Unmarshal([]byte(read(path, "summary.json")), &summary))
	quality, _ := moved.Quality()
	assert.InDelta(t, quality, summary.Shape["quality"], 1e-12)
	assert.InDelta(t, math.Sqrt(3)/2, summary.Shape["initial_quality"], 1e-12)
	assert.True(t, summary.Feasible)
	assert.Contains(t, read(path, "report.html"), "Outline")
}

package problem

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/linsolve"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/mesh/vtk"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/risk"
	"github.com/proxfem/proxfem/trust"
)

const square = "[mesh]\nrectangle = [1, 1]\ncells = 4\n"

func TestMeshes(t *testing.T) {
	for keys, want := range map[string]*mesh.Mesh{
		"interval = 2\ncells = 3":                                      must.Get(mesh.Interval(2, 3)),
		"interval = [2]\ncells = [3]\nrefine = 1":                      must.Get(must.Get(mesh.Interval(2, 3)).Refine()),
		"box = [1, 2, 3]\ncells = [3, 2, 1]":                           must.Get(mesh.Box(1, 2, 3, 3, 2, 1)),
		"axes = [[0, 1, 3], [-1, \"pi\"]]":                             must.Get(mesh.Grid([]float64{0, 1, 3}, []float64{-1, math.Pi})),
		"rectangle = [4, 2]\ncells = 2\norigin = -1\ngrading = [2, 1]": must.Get(mesh.Grid([]float64{-1, 0, 3}, []float64{-1, 0, 1})),
	} {
		assert.Equal(t, want.Fingerprint(), model(t, "[mesh]\n"+keys).Mesh.Fingerprint(), keys)
	}
}

func TestRegionsAreMadeOnAnyMesh(t *testing.T) {
	f := must.Get(Read(write(t, "p.toml", "parameters.a = 0.5\ndata.far = \"x[0] > a\"\n"+square+`[mesh.regions]
		patch = { cells = "far and x[1] < 0.25" }
		rim = { facets = "far" }
		corner = { vertices = "x[0] + x[1] > 1.99" }`)))
	own, _, err := f.Model(t.Context(), nil)
	require.NoError(t, err)
	for _, other := range []*mesh.Mesh{nil, must.Get(own.Mesh.Refine()), must.Get(mesh.Rectangle(1, 1, 2, 8))} {
		m, _, err := f.Model(t.Context(), other)
		require.NoError(t, err)
		assert.InEpsilon(t, 0.75/8, integral(t, m, "x[0]*dx(patch)"), 1e-14)
		assert.InEpsilon(t, 1.75, integral(t, m, "x[0]*ds(rim)"), 1e-14)
		assert.InEpsilon(t, 2, integral(t, m, "(x[0] + x[1])*dp(corner)"), 1e-14)
	}
}

func TestMeasuredData(t *testing.T) {
	other := must.Get(mesh.Rectangle(1, 1, 2, 1))
	var vtu strings.Builder
	require.NoError(t, vtk.Write(&vtu, other,
		vtk.Array{Name: "position", Components: 2, Values: other.Coordinates()},
		vtk.Array{Name: "k", OnCells: true, Values: []float64{1, 1, 3, 3}}))
	const table = "\ufeffSensors\r\nname;Y;X;weight;w\r\na;0,5;0,25;0;3\r\nb;1;0,75;2;5\r\n"
	m := model(t, square+`[data]
		s = { points = 'in\s.csv', columns = { both = ["weight", "w"], last = "w" } }
		swapped = { points = "in/s.csv", coordinates = ["y", "x"] }
		listed = { at = [[0, 0], [1, "1/2"]], values = { a = [1, 2], b = [[1, 2], [3, 4]] } }
		k = { file = "in/f.vtu" }
		p = { file = "in/f.vtu", field = "position" }
		A = [[1, "x[0]"], [0, 2]]`, "in/s.csv", table, "in/f.vtu", vtu.String())
	for form, want := range map[string]float64{
		"(x[0]*last + both[0] + both[1])*dp(s)": 0.75 + 3.75 + 2 + 8,
		"x[0]*dp(swapped)":                      1.5,
		"(a*x[1] + b[1])*dp(listed)":            7,
		"k*x[0]*dx":                             0.125 + 3*0.375,
		"dot(p, x)*dx":                          2.0 / 3,
		"(A[0][1] + det(A))*dx":                 2.5,
	} {
		assert.InEpsilon(t, want, integral(t, m, form), 1e-13, form)
	}
}

// P2 holds the solution s·x(1 − x)/2 exactly.
func TestTheSolutionOfAnotherFileIsData(t *testing.T) {
	const rod = `parameters = { s = 1 }
		mesh = { interval = 1, cells = 2 }
		state = { name = "u", test = "v", element = "P2" }
		equation = { residual = "(dot(grad(u), grad(v)) - s*v)*dx", dirichlet = { boundary = 0 } }`
	path := write(t, "p.toml", `parameters = { load = 6 }
		mesh = { interval = 1, cells = 4 }
		[data]
		u = { problem = "parts/rod.toml" }
		loaded = { problem = "parts/rod.toml", field = "u", set = { s = "2*load" }, same_mesh = true }`, "parts/rod.toml", rod)
	f := must.Get(must.Get(Read(path)).With(map[string]float64{"load": 12}))
	m, _, err := f.Model(t.Context(), nil)
	require.NoError(t, err)
	assert.InEpsilon(t, 1.0/12, integral(t, m, "u*dx"), 1e-12)
	assert.InEpsilon(t, 2, integral(t, m, "loaded*dx"), 1e-12)
	assert.Same(t, m.Mesh, m.Data["loaded"].(fem.Field).Mesh)
	assert.Equal(t, []string{path, filepath.Join(filepath.Dir(path), "parts", "rod.toml")}, f.Inputs())
}

func TestEveryRiskMeasureAndPenalty(t *testing.T) {
	sets := map[string]risk.Set{
		`"Expectation"`: risk.Expectation{}, `"worst case"`: risk.WorstCase{}, `{ type = "AVaR", p = 0.5 }`: risk.AVaR{P: 0.5},
		`{ type = "MeanAVaR", lambda = 0.25, p = 0.5 }`:            risk.MeanAVaR{Lambda: 0.25, P: 0.5},
		`{ type = "Mixture", levels = [{ weight = 1, p = 0.5 }] }`: risk.Mixture{{Weight: 1, P: 0.5}},
		`{ type = "MeanSemideviation", weight = 0.5, order = 2 }`:  risk.MeanSemideviation{Weight: 0.5, Order: 2},
		`{ type = "Interval", lower = -1, upper = 2 }`:             risk.Interval{Lower: -1, Upper: 2},
		`{ type = "HigherMoment", p = 0.5 }`:                       risk.HigherMoment{P: 0.5}, `{ type = "EVaR", p = 0.5 }`: risk.EVaR{P: 0.5},
		`{ type = "Hinge", weight = 2 }`: risk.Hinge{Weight: 2}, `{ type = "L1", weight = 2 }`: risk.L1{Weight: 2},
		`{ type = "L2", weight = 2 }`: risk.L2{Weight: 2}, `{ type = "LInf", weight = 2 }`: risk.LInf{Weight: 2},
		`{ type = "PointwiseNorm", weight = 2 }`: risk.PointwiseNorm{Weight: 2},
	}
	assert.Len(t, sets, len(risks()))
	for text, want := range sets {
		assert.Equal(t, want, model(t, square+"[[quantity]]\nform = 1\nrisk = "+text).Quantities[0].Risk)
	}
}

func TestEveryLawHasItsMoments(t *testing.T) {
	moments := map[string][2]float64{
		`"uniform", min = 1, max = 4`:              {2.5, 0.75},
		`"normal", mu = 1, sigma = 2`:              {1, 4},
		`"lognormal", mu = -0.125, sigma = 0.5`:    {1, math.Expm1(0.25)},
		`"triangular", min = 0, mode = 1, max = 5`: {2, 21.0 / 18},
		`"exponential", rate = 2`:                  {0.5, 0.25},
		`"gamma", shape = 3, rate = 2`:             {1.5, 0.75},
		`"beta", alpha = 1, beta = 3`:              {0.25, 3.0 / 80},
		`"weibull", shape = 2, scale = 3`:          {1.5 * math.SqrtPi, 9 * (1 - math.Pi/4)},
		`"gumbel", mu = 1, scale = 2`:              {1 + 2*0.5772156649, 4 * math.Pi * math.Pi / 6},
		`"laplace", mu = 1, scale = 2`:             {1, 8},
		`"logistic", mu = 1, scale = 2`:            {1, 4 * math.Pi * math.Pi / 3},
		`"pareto", shape = 20, scale = 19`:         {20, 20.0 / 18},
		`"student", nu = 10, mu = 1, scale = 2`:    {1, 5},
		`"bernoulli", p = 0.25`:                    {0.25, 3.0 / 16},
		`"poisson", rate = 3`:                      {3, 3},
	}
	assert.Len(t, moments, len(laws()))
	for law, want := range moments {
		set := model(t, square+"[samples]\ncount = 4096\nparameters = [{ name = \"k\", law = "+law+" }]").Samples
		values := make([]float64, set.Len())
		for i := range values {
			values[i] = set.At(i)[0]
		}
		mean, variance := stat.MeanVariance(values, nil)
		assert.InEpsilon(t, want[0], mean, 0.01, law)
		assert.InEpsilon(t, want[1], variance, 0.05, law)
	}
}

func TestSamples(t *testing.T) {
	const laws = `parameters = [{ name = "a", law = "uniform", min = 0, max = 2 }, { name = "b", law = "normal", mu = 3, sigma = 1 }]` + "\n"
	for keys, want := range map[string]struct {
		count       int
		mean, error float64 // of a·b
	}{
		laws + "method = \"gauss\"\ncount = 3":          {9, 3, 1e-14},
		laws + "method = \"gauss\"\ncount = [1, 2]":     {2, 3, 1e-14},
		laws + "method = \"mc\"\ncount = 1e4\nseed = 0": {10000, 3, 0.1},
		laws + "count = 1e4":                            {10000, 3, 0.005},
		laws + `file = "s.csv"`:                         {2, 5, 1e-14},
		`file = "s.csv"`:                                {2, 5, 1e-14},
		"parameters = [\"a\", \"b\"]\nvalues = [[1, 2], [2, 3]]\nweights = [1, 3]": {2, 5, 1e-14},
	} {
		set := model(t, square+"[samples]\n"+keys, "s.csv", "a,b,weight\n1,2,1\n2,3,3\n").Samples
		require.Equal(t, want.count, set.Len(), keys)
		mean := 0.0
		for i, weight := range set.Weights() {
			mean += weight * set.At(i)[0] * set.At(i)[1]
		}
		assert.InDelta(t, want.mean, mean, want.error, keys)
	}
}

func TestRandomFieldsHaveParametersOfTheirOwn(t *testing.T) {
	f := must.Get(Read(write(t, "p.toml", square+`[data]
		f = { modes = 2, standard_deviation = 1, correlation_length = 1 }
		g = { modes = 2, standard_deviation = 3, correlation_length = 1 }
		[samples]
		method = "mc"
		count = 2
		parameters = [{ name = "a", law = "uniform", min = 0, max = 1 }]`)))
	m, _, err := f.Model(t.Context(), nil)
	require.NoError(t, err)
	assert.Equal(t, []string{"a", "f_1", "f_2", "g_1", "g_2"}, m.Samples.Names())
	first, second := make([]float64, 25), make([]float64, 25)
	m.Data["f"].(fem.RandomField).Fill(first, []float64{9, 3, 6, 9, 9})
	m.Data["g"].(fem.RandomField).Fill(second, []float64{7, 7, 7, 1, 2})
	assert.InEpsilonSlice(t, first, second, 1e-12)
	assert.NotEqual(t, m.Samples.At(0), must.Get(f.Draw(m.Mesh, 2, 1)).At(0), "fresh samples with the model's seed")
}

// Without a state, the minimizer of ½‖z − target‖² + φ(z) is the prox of the target.
func TestConvexTerms(t *testing.T) {
	const problem = `mesh = { interval = 1, cells = 2, regions.low.cells = "x[0] < 0.5" }
		data.high = { min = 0.5, max = 1 }
		control = { name = "z", element = "P0", components = 2, %s }
		objective.cost = "((z[0] - 3)^2 + (z[1] - 4)^2)/2*dx"
		nonsmooth = { %s }`
	shrunk := 1 - math.Sqrt2/5 // a group of half the volume has the norm 5/√2
	for _, c := range []struct {
		control, term string
		want          []float64
	}{
		{"upper = [inf, 2], lower = -inf", `type = "Budget", volume = 3`, []float64{1, 2, 1, 2}},
		{"", `type = "Budget", volume = 9, equal = true`, []float64{4, 5, 4, 5}},
		{"", `type = "Ball", radius = 1`, []float64{0.6, 0.8, 0.6, 0.8}},
		{"", `type = "Ball", radius = 1, center.z = [3, 0]`, []float64{3, 1, 3, 1}},
		{"", `type = "GroupSparsity", groups = "controls", weight = 1`, []float64{2.4, 3.2, 2.4, 3.2}},
		{"", `type = "GroupSparsity", groups = "nodes", weight = 1`, []float64{3 * shrunk, 4 * shrunk, 3 * shrunk, 4 * shrunk}},
		{"", `type = "GroupSparsity", groups = ["high", "low"], weight = [9, 1]`, []float64{3 * shrunk, 4 * shrunk, 0, 0}},
	} {
		result, err := reduced.Solve(t.Context(), model(t, fmt.Sprintf(problem, c.control, c.term)))
		require.NoError(t, err, c.term)
		assert.InDeltaSlice(t, c.want, result.X, 1e-7, c.term)
	}
}

func TestSeries(t *testing.T) {
	want := reduced.Series{Times: []float64{0, 2}, Points: "s", Values: []float64{1, 2, 3, 4}}
	for _, keys := range []string{`file = "a.csv"`, `file = "b.csv", columns = ["t", "left", "right"]`, "times = [0, 2], values = [[1, 2], [3, 4]]"} {
		m := model(t, square+"[time]\ntimes = [0, 1, 2]\nscheme = \"midpoint\"\ninstants.noon = 1\nseries.m = { points = \"s\", "+keys+" }",
			"a.csv", "left,Time,right\n1,0,2\n3,2,4\n", "b.csv", "right\tleft\tother\tt\n2\t1\t7\t0\n4\t3\t7\t2\n")
		assert.Equal(t, &reduced.Time{
			Times: []float64{0, 1, 2}, Scheme: reduced.Midpoint, Instants: map[string][]float64{"noon": {1}}, Series: map[string]reduced.Series{"m": want},
		}, m.Time, keys)
	}
}

func TestColumnsOfASeriesFindTheirPoints(t *testing.T) {
	const (
		text            = square + "[data]\ns = { points = \"s.csv\" }\n[time]\ntimes = [0, 2]\nseries.m = { points = \"s\", file = \"m.csv\" }"
		plain, lettered = "x,y\n0,0\n1,1\n", "sensor,x,weight,y,remark\nA,0,0,0,ok\nB,1,-1,1,wet\n"
	)
	for _, tables := range [][2]string{
		{lettered, "B,remark,a,t\n2,checked,1,0\n4,,3,2\n"},
		{",x,y\n0,0,0\n1,1,1\n", ",time,1,0\n0,0,2,1\n1,2,4,3\n"}, // as pandas writes
		{",x,y\n0,0,0\n1,1,1\n", "t,1,2\n0,1,2\n2,3,4\n"},
		{plain, "seconds,T,w\n0,1,2\n2,3,4\n"},
		{plain, "T,Time,weight\n1,0,2\n3,2,4\n"},
	} {
		m := model(t, text, "s.csv", tables[0], "m.csv", tables[1])
		assert.Equal(t, reduced.Series{Times: []float64{0, 2}, Points: "s", Values: []float64{1, 2, 3, 4}}, m.Time.Series["m"], tables)
	}
	_, err := compile(t, write(t, "p.toml", text, "s.csv", lettered, "m.csv", "t,B,C\n0,1,2\n"))
	assert.ErrorContains(t, err, `m.csv: row 1: the header has no column "A"`)
}

func TestEveryChoiceOfAnElementAndAMetric(t *testing.T) {
	for _, element := range []fem.Element{fem.P1, fem.P2, fem.P0, fem.Real} {
		assert.Equal(t, element, model(t, edit(t, "P0", element.String())).Control[0].Element)
	}
	for metric, name := range []string{"auto", "L2", "lumped", "H1", "euclidean"} {
		assert.Equal(t, reduced.Metric(metric), model(t, plate+"[optimizer]\nmetric = \""+name+"\"").Metric)
	}
}

func TestSettings(t *testing.T) {
	settings := func(keys string) Settings { return must.Get(Read(write(t, "p.toml", "[optimizer]\n"+keys))).Settings() }
	assert.Equal(t, Settings{Method: "tr"}, settings(""))
	assert.Equal(t, Settings{Method: "bundle", Optimizer: trust.PaperSettings()}, settings("paper = true\nmethod = \"bundle\""))
	assert.Equal(t, Settings{
		Method: "tr", SingleStage: true, Evaluation: reduced.Settings{LinearSolver: linsolve.GMRES, MemoryBudget: 5e6},
		Optimizer: trust.Settings{
			Tolerance: 1e-3, RelativeTolerance: 0.5, MaxIterations: 7, Radius: 2, Subproblem: trust.SPG, SubproblemIterations: 9,
			Cauchy: trust.SearchedCauchy, Dual: trust.DualAscent, Inexact: true, Secant: true,
		},
	}, settings(`tol = 1e-3
		rel_tol = 0.5
		max_iter = 7
		radius = 2
		subproblem = "spg"
		subproblem_iterations = 9
		cauchy = "searched"
		dual = "ascent"
		inexact = true
		secant = true
		single_stage = true
		linear_solver = "gmres"
		memory_budget = "5MB"`))
}

func FuzzRead(f *testing.F) {
	f.Add([]byte(plate))
	for _, pattern := range []string{"testdata/format1/*.toml", "../examples/*/*.toml"} {
		for _, path := range must.Get(filepath.Glob(pattern)) {
			f.Add(must.Get(os.ReadFile(path)))
		}
	}
	small := must.Get(mesh.Rectangle(1, 1, 2, 2))
	refers := regexp.MustCompile(`problem\W*=`)
	f.Fuzz(func(t *testing.T, source []byte) {
		if refers.Match(source) {
			t.Skip("it would read another file")
		}
		file, err := parseSource("p.toml", source)
		if err == nil {
			file, err = file.With(nil)
		}
		// Building is tried where it reads no other file and stays small.
		if err == nil && len(file.Inputs()) == 1 && isSmall(file) {
			var m reduced.Model
			if m, _, err = file.Model(t.Context(), small); err == nil {
				_, err = reduced.Compile(t.Context(), m, reduced.Settings{})
			}
			err = file.Locate(err)
		}
		if err != nil {
			require.True(t, strings.HasPrefix(err.Error(), "p.toml:"), err)
			require.NotContains(t, err.Error(), "runtime error")
		}
	})
}

func isSmall(f *File) bool {
	size := float64(1 + f.keys.Time.Steps)
	for _, count := range f.keys.Samples.Count {
		size *= math.Pow(float64(count), float64(len(f.keys.Samples.Parameters)))
	}
	for _, k := range f.allData() {
		size *= float64(1 + k.Modes)
	}
	return size < 1000 && len(f.keys.Samples.Count) <= len(f.keys.Samples.Parameters)
}

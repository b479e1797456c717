package cli_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/internal/testkit/clitest"
	"github.com/proxfem/proxfem/internal/testkit/must"
)

// In rod the state is (load + z)·x(1 − x)/2 at the vertices, for a constant z.
const rod = `title = "a <b>rod</b>"
[parameters]
cells = 8 # along the rod
load = 4
[mesh]
interval = 1
cells = "cells"
[samples]
method = "gauss"
count = 2
parameters = [{ name = "wanted", law = "uniform", min = 1, max = 2 }]
[[state]]
name = "u"
test = "v"
[[control]]
name = "z"
element = "Real"
[equation]
residual = "(dot(grad(u), grad(v)) - (load + z)*v)*dx"
dirichlet = { boundary = 0 }
[objective]
cost = "(exp(u) - wanted)^2*dx"
`

// inNewDirectory saves pairs of names and contents, and makes their directory the current one.
func inNewDirectory(t *testing.T, files ...string) {
	t.Chdir(t.TempDir())
	for k := 0; k < len(files); k += 2 {
		require.NoError(t, os.MkdirAll(filepath.Dir(files[k]), 0o777))
		require.NoError(t, os.WriteFile(files[k], []byte(files[k+1]), 0o666))
	}
}

func contents(path string) string { return string(must.Get(os.ReadFile(path))) }

func TestForwardSolvesThePDEAlone(t *testing.T) {
	inNewDirectory(t, "rod.toml", rod)
	peak := func(flags string) float64 {
		return clitest.JSON[struct{ Fields []struct{ Max float64 } }](t, "forward "+flags, entries...).Fields[0].Max
	}
	assert.InEpsilon(t, 2, peak("rod.toml --set load=16 --out fields"), 1e-12)
	assert.FileExists(t, "fields/state.vtu")
	z := clitest.JSON[struct{ Scalars map[string][]float64 }](t, "solve rod.toml --out run").Scalars["z"][0]
	assert.InEpsilon(t, (4+z)/8, peak("rod.toml --start run"), 1e-12)
	assert.Positive(t, peak("semilinear"))

	status, stdout, _ := clitest.Run(t, "forward rod.toml")
	assert.Zero(t, status)
	assert.Regexp(t, `u mean +0 +0.5\n`, stdout)
	status, _, _ = clitest.Run(t, "forward altered --set term=+log(u-1)*v*dx", entries...)
	assert.Equal(t, 1, status)
}

func TestMistakesInFilesGetStatus2FromEveryCommand(t *testing.T) {
	inNewDirectory(t, "rod.toml", rod, "form.toml", strings.Replace(rod, "load + z", "laod + z", 1), "key.toml", strings.Replace(rod, "cost", "cots", 1))
	for _, command := range []string{"solve", "check", "refine", "forward"} {
		for args, want := range map[string]string{
			"form.toml":               `form.toml:19: equation.residual: column 39, "laod": unknown name; did you mean "load"?`,
			"key.toml":                `key.toml:22: objective.cots: unknown key; did you mean "cost"?`,
			"absent.toml":             "absent.toml",
			"rod.toml --set cells=-1": "rod.toml:7: mesh.cells: the value of cells is -1",
			"rod.toml --set load=inf": "must be finite",
			"rod.toml --set cell=4":   "the choices are cells, load",
		} {
			status, stdout, stderr := clitest.Run(t, command+" "+args)
			assert.Equal(t, 2, status, command, args)
			assert.Empty(t, stdout)
			assert.Contains(t, stderr, want)
		}
	}
}

func TestResumeGoesByTheMeaningOfAFile(t *testing.T) {
	reworded := strings.NewReplacer("\n", "  # a remark\r\n", "load + z", "load+z", "load = 4", "load = 4.0", "a <b>", "the <b>").Replace(rod)
	inNewDirectory(t, "rod.toml", rod, "reworded.toml", reworded)
	clitest.Solve(t, "rod.toml --out whole")
	assert.Equal(t, rod, contents("whole/problem-copy.toml"))
	assert.Contains(t, contents("whole/report.html"), "a &lt;b&gt;rod")

	status, _, _ := clitest.Run(t, "solve rod.toml --max-iter 1 --out parts")
	require.Equal(t, 1, status)
	for old, changed := range map[string]string{
		"load = 4": "load = 5", "cells = 8": "cells = 9", "max = 2": "max = 3", "exp(u)": "exp(2*u)", "boundary": "left",
		`"Real"`: "\"Real\"\nupper = 1", "[objective]": "[optimizer]\nsecant = true\n[objective]",
	} {
		require.NoError(t, os.WriteFile("changed.toml", []byte(strings.Replace(rod, old, changed, 1)), 0o666))
		status, _, stderr := clitest.Run(t, "solve changed.toml --resume --out parts")
		assert.Equal(t, 2, status, changed)
		assert.Contains(t, stderr, "cannot resume", changed)
		assert.Equal(t, rod, contents("parts/problem-copy.toml"))
	}
	clitest.Solve(t, "reworded.toml --resume --out parts")
	clitest.AssertSameResults(t, "whole", "parts")
}

func TestFlagsOverrideTheSettingsOfAFile(t *testing.T) {
	inNewDirectory(t, "rod.toml", rod+"[optimizer]\nsecant = true\nmax_iter = 40\nsubproblem = \"spg\"\nlinear_solver = \"gmres\"\ntol = 1e-6")
	settings := func(flags string) (values []any) {
		all := clitest.JSON[struct{ Settings map[string]any }](t, "solve rod.toml "+flags).Settings
		for key := range strings.FieldsSeq("secant max_iter subproblem linear_solver tol") {
			values = append(values, all[key])
		}
		return values
	}
	assert.Equal(t, []any{true, 40.0, "spg", "gmres", 1e-6}, settings(""))
	assert.Equal(t, []any{false, 50.0, "cg", "auto", 0.0}, settings("--secant=false --max-iter 50 --subproblem cg --linear-solver auto --rel-tol 1e-3"))
}

func TestResultsNeverReplaceAnInput(t *testing.T) {
	const table, points = "wanted\n1\n2\n", "x\n0.5\n"
	withData := rod + "[data]\np = { points = \"history.csv\" }\n"
	for _, command := range []string{"solve --validate run/levels.csv", "refine --levels 1", "forward"} {
		inNewDirectory(t, "run/problem-copy.toml", withData, "run/samples.csv", table, "run/history.csv", points, "run/levels.csv", table)
		status, _, stderr := clitest.Run(t, command+" run/problem-copy.toml --samples run/samples.csv --out run --overwrite")
		require.Zero(t, status, stderr)
		assert.Equal(t, []string{withData, table, points}, []string{contents("run/problem-copy.toml"), contents("run/samples.csv"), contents("run/history.csv")})
		if strings.Contains(command, "--validate") {
			assert.Equal(t, table, contents("run/levels.csv"))
		}
	}
	clitest.Solve(t, "run/problem-copy.toml --out first")
	start := contents("first/control.csv")
	clitest.Solve(t, "run/problem-copy.toml --set load=1 --start first --out first --overwrite")
	assert.Equal(t, start, contents("first/control.old.csv"))
}

func TestModelsListsTheParametersOfAFile(t *testing.T) {
	inNewDirectory(t, "rod.toml", rod)
	_, stdout, _ := clitest.Run(t, "models rod.toml", entries...)
	assert.Regexp(t, `^rod: a <b>rod</b>\n  cells=8 +along the rod\n  load=4 *\n$`, stdout)
	_, stdout, _ = clitest.Run(t, "__complete solve rod.toml --set l", entries...)
	assert.Contains(t, stdout, "load=")
}

func TestConstraintsThatCannotHoldAreNamed(t *testing.T) {
	inNewDirectory(t, "rod.toml", rod+"[[constraint]]\nname = \"cold\"\nform = \"u + 1\"\npointwise = true\n")
	for _, command := range []string{"solve", "refine --levels 1"} {
		status, _, stderr := clitest.Run(t, command+" rod.toml")
		assert.Equal(t, 1, status)
		assert.Regexp(t, "did not converge: infeasible: .*cold", stderr)
	}
	require.NoError(t, os.WriteFile("soft.toml", []byte(contents("rod.toml")+"penalty = 0.1"), 0o666))
	status, _, stderr := clitest.Run(t, "solve soft.toml")
	assert.Zero(t, status)
	assert.Contains(t, stderr, "the penalty on cold is too small")
}

func TestStagesAreShownAndCanBeTurnedOff(t *testing.T) {
	random := strings.Replace(rod, "method = \"gauss\"\ncount = 2", "count = 512", 1)
	inNewDirectory(t, "staged.toml", random, "single.toml", random+"[optimizer]\nsingle_stage = true")
	for flags, staged := range map[string]bool{
		"staged.toml": true, "staged.toml --single-stage": false, "staged.toml --paper": false, "single.toml": false, "single.toml --single-stage=false": true,
	} {
		status, stdout, stderr := clitest.Run(t, "solve --json --set cells=130 "+flags)
		require.Zero(t, status, stderr)
		assert.Equal(t, staged, strings.Contains(stderr, "stage on 130 cells and 64 samples"), flags)
		assert.Equal(t, staged, strings.Contains(stdout, `"stages"`), flags)
	}
}

func TestAFileThatCannotStartSaysWhatToDo(t *testing.T) {
	inNewDirectory(t, "nan.toml", strings.Replace(rod, "exp(u)", "log(u - 9)", 1), "pde.toml", rod[:strings.Index(rod, "[objective]")])
	for command, want := range map[string]string{
		"solve nan.toml": "nan.toml:22: objective.cost: at the starting point",
		"solve pde.toml": "the command forward solves a PDE alone",
		"solve nan":      "did you mean the file nan.toml?",
	} {
		status, _, stderr := clitest.Run(t, command)
		assert.NotZero(t, status)
		assert.Contains(t, stderr, want)
	}
}

func TestFreshSamplesGoToTheLoadCasesInTurn(t *testing.T) {
	const cases = "[[case]]\ndata = { extra = 0 }\n[[case]]\ndata = { extra = 5 }\n"
	random := strings.Replace(rod, "load + z", "load + extra + z", 1) + cases
	certain := strings.Replace(random[:strings.Index(random, "[samples]")]+random[strings.Index(random, "[[state]]"):], "wanted", "2", 1)
	inNewDirectory(t, "random.toml", random, "certain.toml", certain, "fresh.csv", "wanted\n1\n1\n2\n2\n")
	own := clitest.Solve(t, "random.toml --samples fresh.csv --validate fresh.csv")
	assert.InEpsilon(t, own.Objective, own.Validation.Objective, 1e-10)
	status, _, stderr := clitest.Run(t, "solve certain.toml --validate fresh.csv")
	assert.Equal(t, 2, status)
	assert.Contains(t, stderr, "no random parameters to validate on")
}

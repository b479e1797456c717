package problem

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/reduced"
)

const plate = `title = "Heat a plate to 1 °C"
[parameters]
n = 4 # squares
alpha = 1e-4
[mesh]
rectangle = [1, 1]
cells = ["n", "n"]
[data]
target = "x[0]*x[1]"
[[state]]
name = "u"
test = "v"
[[control]]
name = "z"
element = "P0"
lower = 0
upper = "10 + x[0]"
[equation]
residual = "(dot(grad(u), grad(v)) - z*v)*dx"
dirichlet = { boundary = "0" }
[objective]
cost = "((u - target)^2/2 + alpha/2*z^2)*dx"
`

// write saves pairs of names and contents in a new directory, and returns the path of the first.
func write(t testing.TB, files ...string) string {
	dir := t.TempDir()
	for k := 0; k < len(files); k += 2 {
		path := filepath.Join(dir, files[k])
		require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o777))
		require.NoError(t, os.WriteFile(path, []byte(files[k+1]), 0o666))
	}
	return filepath.Join(dir, files[0])
}

// edit replaces pairs of texts in plate. An empty text stands for the end.
func edit(t testing.TB, pairs ...string) string {
	text := plate
	for k := 0; k < len(pairs); k += 2 {
		require.Contains(t, text, pairs[k])
		if pairs[k] == "" {
			text += pairs[k+1]
		} else {
			text = strings.Replace(text, pairs[k], pairs[k+1], 1)
		}
	}
	return text
}

func compile(t testing.TB, path string) (*reduced.Problem, error) {
	f, err := Read(path)
	if err != nil {
		return nil, err
	}
	m, _, err := f.Model(t.Context(), nil)
	if err != nil {
		return nil, err
	}
	p, err := reduced.Compile(t.Context(), m, f.Settings().Evaluation)
	return p, f.Locate(err)
}

func model(t testing.TB, text string, others ...string) reduced.Model {
	t.Helper()
	f, err := Read(write(t, append([]string{"p.toml", text}, others...)...))
	require.NoError(t, err)
	m, _, err := f.Model(t.Context(), nil)
	require.NoError(t, err)
	return m
}

func integral(t testing.TB, m reduced.Model, form string) float64 {
	t.Helper()
	value, err := fem.Integrate(t.Context(), m.Mesh, form, m.Data)
	require.NoError(t, err)
	return value
}

func TestSpellingsOfOneFileGiveOneModel(t *testing.T) {
	want := model(t, plate)
	lines := edit(t, `"(dot(grad(u), grad(v)) - z*v)*dx"`, "\"\"\"\n  ( dot(grad(u),\\tgrad(v))  # it's diffusion\n  - z*\\\n\\u0076 )*dx\n\"\"\"")
	for name, text := range map[string]string{
		"byte-order mark":       "\ufeff" + plate,
		"CRLF":                  strings.ReplaceAll(lines, "\n", "\r\n"),
		"CR":                    strings.ReplaceAll(plate, "\n", "\r"),
		"UTF-16":                must.Get(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(lines)),
		"UTF-16 with no mark":   must.Get(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String(plate)),
		"Windows-1252":          must.Get(charmap.Windows1252.NewEncoder().String(plate)),
		"pasted from a page":    strings.NewReplacer(" ", "\u00a0", "-", "\u2212").Replace(plate),
		"from a word processor": strings.ReplaceAll(plate, " - ", " \u2013 "),
		"several lines":         lines,
		"literal lines":         edit(t, `"x[0]*x[1]"`, "'''\nx[0]\n*x[1]'''"),
		"numbers as formulas":   edit(t, "n = 4", `n = "4"`, "[1, 1]", `["2/2", "1"]`, `["n", "n"]`, `"0.1*30 + 1"`, "lower = 0", `lower = "0"`),
		"formulas as numbers":   edit(t, `boundary = "0"`, "boundary = 0.0", `["n", "n"]`, "[0x4, 4.0]"),
		"single tables":         edit(t, "[[state]]", "[state]", `"P0"`, `"p0"`, `dirichlet = { boundary = "0" }`, "[equation.dirichlet]\nboundary = 0"),
		"a spare parameter":     edit(t, "alpha =", "spare = 3\nalpha =", "title", "format = 1\ntitle"),
	} {
		got := model(t, text)
		assert.Equal(t, want.Mesh.Fingerprint(), got.Mesh.Fingerprint(), name)
		got.Mesh = want.Mesh
		assert.Equal(t, want, got, name)
	}
}

func TestParametersFollowEachOther(t *testing.T) {
	f := must.Get(Read(write(t, "p.toml", edit(t, "alpha = 1e-4", "alpha = \"1/cells^2\" # weight\ncells = \"2*n\""))))
	g := must.Get(f.With(map[string]float64{"n": 5}))
	assert.Equal(t, []Parameter{{"n", 4, "squares"}, {"alpha", 1.0 / 64, "weight"}, {"cells", 8, ""}}, f.Parameters())
	m, _, err := g.Model(t.Context(), nil)
	require.NoError(t, err)
	assert.Equal(t, 50, m.Mesh.NumCells())
	assert.InEpsilon(t, 0.01, integral(t, m, "alpha*dx"), 1e-14)
	m.Data["n"] = fem.Number(1) // as a load case or continuation would
	assert.InEpsilon(t, 0.25, integral(t, m, "alpha*dx"), 1e-14)

	_, err = f.With(map[string]float64{"alhpa": 1})
	assert.ErrorContains(t, err, `did you mean "alpha"?`)
}

func TestAParameterThatHidesTheNormalIsPointedOut(t *testing.T) {
	f := must.Get(Read(write(t, "p.toml", edit(t, "z*v)*dx", "z*v)*dx + n*v*ds"))))
	_, notices, err := f.Model(t.Context(), nil)
	require.NoError(t, err)
	require.Len(t, notices, 1)
	assert.Contains(t, notices[0], "p.toml:19: equation.residual: the parameter n hides the normal")
}

// These files are never changed. Each states its optimal value, which was worked out by hand.
func TestFormat1KeepsItsMeaning(t *testing.T) {
	paths := must.Get(filepath.Glob("testdata/format1/*.toml"))
	require.Len(t, paths, 8)
	for _, path := range paths {
		p, err := compile(t, path)
		require.NoError(t, err)
		_, want, err := must.Get(Read(path)).Exact()
		require.NoError(t, err)
		result, err := p.Solve(t.Context(), reduced.SolveSettings{})
		require.NoError(t, err, path)
		assert.InEpsilon(t, *want, result.Objective, 1e-8, path)
	}
}

package vtk_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/internal/testkit/meshtest"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/mesh/vtk"
)

const readWithMeshio = `
import json, sys
try:
    import meshio
except ImportError:
    sys.exit()
for path in sys.argv[1:]:
    m = meshio.read(path)
    arrays = {name: a.ravel().tolist() for name, a in m.point_data.items()}
    arrays.update({name: a[0].ravel().tolist() for name, a in m.cell_data.items()})
    print(json.dumps(dict(kind=m.cells[0].type, cells=m.cells[0].data.ravel().tolist(), points=m.points.ravel().tolist(), arrays=arrays)))
`

func TestMeshioReadsTheFiles(t *testing.T) {
	const odd = `<a href="x">&'ü`
	args := []string{"-c", readWithMeshio}
	var meshes []*mesh.Mesh
	for dim := 1; dim <= 3; dim++ {
		m := meshtest.Unstructured(dim, 11, 1)
		var file bytes.Buffer
		require.NoError(t, vtk.Write(&file, m,
			vtk.Array{Name: "position", Components: dim, Values: m.Coordinates()},
			vtk.Array{Name: odd, OnCells: true, Values: slices.Repeat([]float64{0.1}, m.NumCells())}))
		meshes, args = append(meshes, m), append(args, filepath.Join(t.TempDir(), "mesh.vtu"))
		require.NoError(t, os.WriteFile(args[len(args)-1], file.Bytes(), 0o600))
	}
	var output []byte
	for _, python := range []string{"python3", "/usr/bin/python3"} {
		if _, err := exec.LookPath(python); err == nil && len(output) == 0 {
			output, err = exec.Command(python, args...).Output()
			require.NoError(t, err)
		}
	}
	if len(output) == 0 {
		t.Skip("Python with meshio is not installed")
	}
	decoder := json.NewDecoder(bytes.NewReader(output))
	for k, m := range meshes {
		var got struct {
			Kind   string
			Cells  []int32
			Points []float64
			Arrays map[string][]float64
		}
		require.NoError(t, decoder.Decode(&got))
		assert.Equal(t, []string{"line", "triangle", "tetra"}[k], got.Kind)
		assert.Equal(t, m.Cells(), got.Cells)
		for i, x := range m.Coordinates() {
			require.Equal(t, x, got.Points[i/m.Dim()*3+i%m.Dim()])
		}
		assert.Equal(t, [][]float64{m.Coordinates(), got.Points, got.Points}[k], got.Arrays["position"])
		assert.Equal(t, slices.Repeat([]float64{0.1}, m.NumCells()), got.Arrays[odd])
	}
}

func TestBadArrays(t *testing.T) {
	m, good := meshtest.Unstructured(1, 1, 1), vtk.Array{Name: "u", Values: []float64{1, 2}}
	assert.ErrorContains(t, vtk.Write(io.Discard, nil), "no mesh")
	assert.ErrorContains(t, vtk.Write(io.Discard, m, vtk.Array{Name: "u", Values: []float64{1}}), "has 1 values, for 2 places")
	assert.ErrorContains(t, vtk.Write(io.Discard, m, good, good), "two arrays")
}

func ExampleWrite() {
	m, err := mesh.Interval(1, 2)
	if err != nil {
		log.Fatal(err)
	}
	var file strings.Builder
	if err := vtk.Write(&file, m, vtk.Array{Name: "temperature", Values: []float64{0, 1, 4}}); err != nil {
		log.Fatal(err)
	}
	fmt.Println(strings.Split(file.String(), "\n")[3])
	// Output: <Piece NumberOfPoints="3" NumberOfCells="2">
}

package gmsh_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/mesh/gmsh"
)

// Both files hold a unit square of two triangles, with an unused node, a clockwise
// cell, a cell in two groups and node tags out of order.
const (
	version2 = `$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
2
1 5 "südwand"
2 1 "plate"
$EndPhysicalNames
$Nodes
5
30 1 1 0
10 0 0 0
99 7 7 7
20 1 0 0
40 0 1 0
$EndNodes
$Elements
4
1 1 2 5 1 10 20
2 2 2 1 1 10 20 30
3 2 2 1 2 10 40 30
4 2 2 2 2 10 40 30
$EndElements
`
	version4 = `$MeshFormat
4.1 0 8
$EndMeshFormat
$Comments
$Nodes is a word
$EndComments
$PhysicalNames
2
1 5 "südwand"
2 1 "plate"
$EndPhysicalNames
$Entities
0 1 2 0
1 0 0 0 1 0 0 1 -5 0
1 0 0 0 1 1 0 1 1 0
2 0 0 0 1 1 0 2 1 2 0
$EndEntities
$Nodes
2 5 10 99
1 1 1 2
20
10
1 0 0 1
0 0 0 0
2 1 0 3
40
99
30
0 1 0
7 7 7
1 1 0
$EndNodes
$Elements
3 3 1 3
2 2 2 1
3 30 40 10
1 1 1 1
1 20 10
2 1 2 1
2 10 20 30
$EndElements
`
)

// binary2 is version2 in binary.
func binary2(order binary.AppendByteOrder) string {
	numbers := func(values ...uint32) (b []byte) {
		for _, v := range values {
			b = order.AppendUint32(b, v)
		}
		return b
	}
	var nodes []byte
	for _, node := range [][4]float64{{30, 1, 1}, {10}, {20, 1}, {40, 0, 1}} {
		nodes, _ = binary.Append(append(nodes, numbers(uint32(node[0]))...), order.(binary.ByteOrder), node[1:])
	}
	return fmt.Sprintf("$MeshFormat\n2.2 1 8\n%s\n$EndMeshFormat\n%s$Nodes\n4\n%s\n$EndNodes\n$Elements\n4\n%s\n$EndElements\n",
		numbers(1), version2[strings.Index(version2, "$Phys"):strings.Index(version2, "$Nodes")], nodes,
		numbers(1, 1, 1, 1, 5, 10, 20, 2, 3, 1, 2, 1, 10, 20, 30, 3, 1, 10, 40, 30, 4, 2, 10, 40, 30))
}

func groups(m *mesh.Mesh) string {
	var list []string
	for _, r := range m.Regions() {
		list = append(list, fmt.Sprintf("%d:%d:%s=%d", r.Dim, r.Tag, r.Name, r.Len()))
	}
	return strings.Join(list, " ")
}

func read(t *testing.T, text string) (*mesh.Mesh, []string) {
	t.Helper()
	m, notices, err := gmsh.Read(strings.NewReader(text))
	require.NoError(t, err)
	return m, notices
}

func TestEverySpellingGivesOneMesh(t *testing.T) {
	want, _ := read(t, version2)
	assert.Equal(t, "1:5:südwand=1 2:1:plate=2 2:2:=1", groups(want))
	assert.Equal(t, []float64{0, 0, 0, 1, 1, 0, 1, 1}, want.Coordinates())
	assert.Equal(t, 1.0, want.Measure())
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(version4)
	require.NoError(t, err)
	for k, text := range []string{
		version4, wide, binary2(binary.LittleEndian), binary2(binary.BigEndian), "\ufeff" + version2, strings.TrimSpace(version2),
		strings.ReplaceAll(version4, "\n", "\r\n"), strings.ReplaceAll(version2, "\n", "\r"), strings.ReplaceAll(version2, "\n", " \t\n\n"),
		strings.ReplaceAll(version2, "ü", "\xfc"), "made by a script\n" + version2,
	} {
		m, notices := read(t, text)
		assert.Equal(t, want.Fingerprint(), m.Fingerprint(), "spelling %d", k)
		assert.Empty(t, notices)
	}
}

func TestConcaveQuadrilateralInAnotherPlane(t *testing.T) {
	m, notices := read(t, "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n4\n1 4 5 0\n2 1 5 1\n3 0 5 4\n4 0 5 0\n$EndNodes\n$Elements\n1\n1 3 0 1 2 3 4\n$EndElements\n")
	assert.Equal(t, 4.0, m.Measure())
	assert.Equal(t, []string{"each quadrilateral was split into two triangles", "the mesh extends along xz, which became xy"}, notices)
}

func TestBadFiles(t *testing.T) {
	for want, edit := range map[string][3]string{
		"not a Gmsh mesh":                        {"solid cube", "", ""},
		"version 5 is not":                       {version4, "4.1", "5.0"},
		"line 20, in $Elements: element type 21": {version2, "2 2 2 1 1", "2 21 2 1 1"},
		"zero volume":                            {version2, "30 1 1 0", "30 2 0 0"},
		"node 31, which is not":                  {version2, "20 30", "20 31"},
		"node 10 is listed twice":                {version2, "99 7", "10 7"},
		"999999999999 items":                     {version2, "$Nodes\n5", "$Nodes\n999999999999"},
		"a count is too large":                   {version2, "$Nodes\n5", "$Nodes\n6"},
		"a count is too small":                   {version2, "$Elements\n4", "$Elements\n3"},
		"promises 4 items":                       {version4, "3 3 1 3", "3 4 1 3"},
		"wrong number of values":                 {version2, "10 0 0 0", "10 0 0"},
		`"0,5" is not a number`:                  {version2, "20 1 0", "20 0,5 0"},
		"a node is at [NaN":                      {version2, "20 1 0", "20 nan 0"},
		"put it in a physical group too":         {version2, "30 1 1 0", "30 1 1 1"},
	} {
		_, _, err := gmsh.Read(strings.NewReader(strings.Replace(edit[0], edit[1], edit[2], 1)))
		assert.ErrorContains(t, err, want)
	}
}

func TestTruncatedFiles(t *testing.T) {
	for _, text := range []string{version2, version4, binary2(binary.LittleEndian)} {
		for length := range len(text) - 1 {
			_, _, err := gmsh.Read(strings.NewReader(text[:length]))
			require.Error(t, err, "%d bytes", length)
		}
	}
}

// The figures come from an independent reader. It counts the 196 quadrilaterals of petsc_square_quad unsplit.
func TestPublicFiles(t *testing.T) {
	shared := os.Getenv("PROXFEM_SHARED")
	if shared == "" {
		t.Skip("PROXFEM_SHARED does not name the folder of public files")
	}
	for name, want := range map[string]struct {
		cells   int
		measure float64
		groups  string
	}{
		"skfem_square":                      {184, 1, "1:1:left=8 1:2:right=8 1:3:top=8 2:4:all=184"},
		"skfem_box":                         {1105, 1, "2:1:front=104 2:2:back=104 2:3:top=104 3:4:all=1105"},
		"skfem_tagged_gmsh4":                {80, 0.55, "1:6:tagged=8 1:7:test=8 2:8:all=80"},
		"skfem_oriented_squares":            {266, 1, "0:2:poly_exterior_points=4 1:1:poly_exterior=8 1:5:poly_box___background=8 2:3:poly_box=16 2:4:background=250"},
		"skfem_cylinder_stokes":             {293, 48.4504709374, ""},
		"skfem_quadratic_tri":               {119, 0.775665717076, ""},
		"petsc_square_bin_physnames":        {242, 1, "0:1:bottomleft=1 0:2:bottomright=1 0:3:topleft=1 0:4:topright=1 1:5:bottom=10 1:6:rightside=10 1:7:top=10 1:8:leftside=10 2:9:interior=242"},
		"petsc_square_quad":                 {2 * 196, 0.1, "0:1:=1 1:2:bottom=49 1:3:rightside=4 1:4:top=49 1:5:leftside=4 2:6:Interior=392"},
		"petsc_mesh-3d-box-innersphere_bin": {577, 1, "2:1:=168 3:1:=485 3:2:=92"},
		"petsc_gmsh-3d-ascii-64":            {364, 1, "2:1:boundary=160 3:1:domain=364"},
		"petsc_gmsh-3d-binary-64":           {364, 1, "2:1:boundary=160 3:1:domain=364"},
		"petsc_gmsh-3d-binary-32":           {364, 1, "2:1:boundary=160 3:1:domain=364"},
	} {
		m, _, err := gmsh.ReadFile(filepath.Join(shared, "meshes", name+".msh"))
		require.NoError(t, err)
		assert.Equal(t, want.cells, m.NumCells(), name)
		assert.InEpsilon(t, want.measure, m.Measure(), 1e-11, name)
		assert.Equal(t, want.groups, groups(m), name)
		_, err = m.Refine()
		assert.NoError(t, err, name)
	}
}

func FuzzRead(f *testing.F) {
	for _, text := range []string{version2, version4, binary2(binary.LittleEndian), strings.Replace(version4, "4.1 0 8\n", "4.1 1 4\n\x01\x00\x00\x00\n", 1)} {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if m, _, err := gmsh.Read(bytes.NewReader(data)); err == nil {
			for c := range m.NumCells() {
				require.Positive(t, m.CellMeasure(c))
			}
		}
	})
}

func ExampleRead() {
	m, notices, err := gmsh.Read(strings.NewReader(version2))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(m.NumCells(), "cells of area", m.Measure(), notices)
	// Output: 2 cells of area 1 []
}

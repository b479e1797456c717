// Package vtk writes meshes and values on them as VTU files, which ParaView reads.
package vtk

import (
	"bufio"
	"encoding/base64"
	"encoding/binary"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/proxfem/proxfem/mesh"
)

// Array is values at all vertices, or on all cells.
type Array struct {
	Name    string
	OnCells bool
	// Components is the number of adjacent values for each place. Zero means one.
	// Vectors of two get a third of zero, without which ParaView draws no arrows.
	Components int
	Values     []float64
}

// Write writes the mesh and the arrays, in binary and without loss.
func Write(w io.Writer, m *mesh.Mesh, arrays ...Array) error {
	if err := check(m, arrays); err != nil {
		return fmt.Errorf("vtk: %w", err)
	}
	out := writer{bufio.NewWriterSize(w, 1<<16)}
	fmt.Fprintf(out, `<?xml version="1.0" encoding="UTF-8"?>
<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">
<UnstructuredGrid>
<Piece NumberOfPoints="%d" NumberOfCells="%d">
<Points>
`, m.NumVertices(), m.NumCells())
	out.floats("Points", m.Coordinates(), m.Dim(), 3)
	fmt.Fprint(out, "</Points>\n<Cells>\n")
	const line, triangle, tetrahedron = 3, 5, 10
	cells, kind := m.Cells(), [...]uint64{line, triangle, tetrahedron}[m.Dim()-1]
	out.array("Int32", "connectivity", 1, 4, len(cells), func(i int) uint64 { return uint64(cells[i]) })
	out.array("Int32", "offsets", 1, 4, m.NumCells(), func(i int) uint64 { return uint64((i + 1) * (m.Dim() + 1)) })
	out.array("UInt8", "types", 1, 1, m.NumCells(), func(int) uint64 { return kind })
	fmt.Fprint(out, "</Cells>\n")
	for _, section := range []string{"PointData", "CellData"} {
		fmt.Fprintf(out, "<%s>\n", section)
		for _, a := range arrays {
			if given := max(1, a.Components); a.OnCells == (section == "CellData") && given == 2 {
				out.floats(a.Name, a.Values, given, 3)
			} else if a.OnCells == (section == "CellData") {
				out.floats(a.Name, a.Values, given, given)
			}
		}
		fmt.Fprintf(out, "</%s>\n", section)
	}
	fmt.Fprint(out, "</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")
	return out.Flush()
}

func check(m *mesh.Mesh, arrays []Array) error {
	if m == nil || m.NumCells() == 0 {
		return errors.New("there is no mesh")
	}
	for k, a := range arrays {
		places := m.NumVertices()
		if a.OnCells {
			places = m.NumCells()
		}
		switch {
		case a.Name == "":
			return fmt.Errorf("array %d has no name", k)
		case a.Components < 0 || len(a.Values) != places*max(1, a.Components):
			return fmt.Errorf("array %q has %d values, for %d places with %d component(s)", a.Name, len(a.Values), places, max(1, a.Components))
		case slices.ContainsFunc(arrays[:k], func(b Array) bool { return b.Name == a.Name && b.OnCells == a.OnCells }):
			return fmt.Errorf("two arrays are named %q", a.Name)
		}
	}
	return nil
}

// writer keeps its first error for Flush.
type writer struct{ *bufio.Writer }

// floats pads each place from the given components to the written ones.
func (w writer) floats(name string, values []float64, given, written int) {
	w.array("Float64", name, written, 8, len(values)/given*written, func(i int) uint64 {
		if given == written {
			return math.Float64bits(values[i])
		} else if component := i % written; component < given {
			return math.Float64bits(values[i/written*given+component])
		}
		return 0
	})
}

// array writes count numbers of the given size in bytes, after their total size.
func (w writer) array(kind, name string, components, size, count int, bits func(i int) uint64) {
	var escaped strings.Builder
	_ = xml.EscapeText(&escaped, []byte(name))
	fmt.Fprintf(w, `<DataArray type="%s" Name="%s" format="binary"`, kind, &escaped)
	if components > 1 {
		fmt.Fprintf(w, ` NumberOfComponents="%d"`, components)
	}
	fmt.Fprint(w, ">\n")
	encoder := base64.NewEncoder(base64.StdEncoding, w)
	const flushAt = 1 << 15
	block := binary.LittleEndian.AppendUint64(make([]byte, 0, flushAt+16), uint64(count*size))
	for i := range count {
		if block = binary.LittleEndian.AppendUint64(block, bits(i))[:len(block)+size]; len(block) >= flushAt {
			_, _ = encoder.Write(block)
			block = block[:0]
		}
	}
	_, _ = encoder.Write(block)
	_ = encoder.Close()
	fmt.Fprint(w, "\n</DataArray>\n")
}

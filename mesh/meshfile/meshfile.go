// Package meshfile reads a mesh, with its regions and data, from a Gmsh or a VTU file.
//
// The elements of the highest dimension become cells, and are split if they are no
// simplices. Gmsh's physical groups and the integer cell arrays of VTU become regions.
// Vertices and cells are renumbered so that neighbours are close in memory.
package meshfile

import (
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"

	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/mesh/internal/listing"
	"github.com/proxfem/proxfem/mesh/internal/msh"
	"github.com/proxfem/proxfem/mesh/internal/source"
	"github.com/proxfem/proxfem/mesh/internal/vtu"
	"github.com/proxfem/proxfem/mesh/vtk"
)

// File is what a mesh file holds.
type File struct {
	Mesh *mesh.Mesh
	// Notices say what was changed on the way, or looks wrong.
	Notices []string
	// Arrays is the file's data at the vertices or on the cells of Mesh, with NaN where it
	// has none. A vector loses the zero components along axes that the mesh does not have.
	Arrays []vtk.Array
}

// Read reads the file at path, whose contents tell its format. For a format that is
// not read, the error gives a command that converts it.
func Read(path string) (*File, error) {
	r, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	f, err := read(r, path)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return f, nil
}

// Decode is Read for contents that are not on disk, such as an embedded file.
func Decode(r io.Reader) (*File, error) { return read(r, "") }

func read(r io.Reader, path string) (*File, error) {
	data, err := source.Load(r)
	var list *listing.List
	switch {
	case err != nil:
	case source.IsVTU(data):
		list, err = vtu.Parse(data)
	case source.IsGmsh(data):
		list, err = msh.Parse(data)
	default:
		err = source.Refuse(data, path)
	}
	if err != nil {
		return nil, err
	}
	m, arrays, err := list.Build()
	if err != nil {
		return nil, err
	}
	return &File{m, list.Notices, arrays}, nil
}

// Array returns the data of that name. If both vertices and cells have it, it is that at the vertices.
func (f *File) Array(name string) (vtk.Array, error) {
	var names []string
	for _, onCells := range []bool{false, true} {
		for _, a := range f.Arrays {
			if a.OnCells == onCells && a.Name == name {
				return a, nil
			} else if a.OnCells == onCells {
				names = append(names, strconv.Quote(a.Name))
			}
		}
	}
	if names == nil {
		names = []string{"none on its vertices or cells"}
	}
	return vtk.Array{}, fmt.Errorf("there is no data %q; the file has %s", name, strings.Join(names, ", "))
}

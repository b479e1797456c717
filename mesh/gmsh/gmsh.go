// Package gmsh reads and writes meshes in Gmsh's formats. Reading is that of package
// meshfile, which also gives a file's data.
package gmsh

import (
	"io"

	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/mesh/meshfile"
)

// Read reads a mesh of version 2.2, 4.0 or 4.1, ASCII or binary. The notices say what
// was changed on the way, such as split quadrilaterals.
func Read(r io.Reader) (m *mesh.Mesh, notices []string, err error) { return meshOf(meshfile.Decode(r)) }

// ReadFile is Read on the file at path.
func ReadFile(path string) (m *mesh.Mesh, notices []string, err error) {
	return meshOf(meshfile.Read(path))
}

func meshOf(f *meshfile.File, err error) (*mesh.Mesh, []string, error) {
	if err != nil {
		return nil, nil, err
	}
	return f.Mesh, f.Notices, nil
}

// Package listing turns the nodes, elements, groups and data that a mesh file lists
// into a mesh of simplices, whatever the file's format.
package listing

import "github.com/proxfem/proxfem/mesh/vtk"

// Shape is a type of element. Its corners come first among its nodes, in the order that
// Gmsh and VTK share: around the base, and then around the top.
type Shape struct{ Dim, Corners int }

// The shapes that are read.
var (
	Point         = Shape{0, 1}
	Line          = Shape{1, 2}
	Triangle      = Shape{2, 3}
	Quadrilateral = Shape{2, 4}
	Tetrahedron   = Shape{3, 4}
	Pyramid       = Shape{3, 5}
	Prism         = Shape{3, 6}
	Hexahedron    = Shape{3, 8}
)

// List is what a file holds. Nodes and elements are known by their places in it.
type List struct {
	Points [][3]float64
	Groups []Group
	// Arrays have values for each point, or for each element of any dimension. NaN means none.
	Arrays  []vtk.Array
	Notices []string

	elements []element
	corners  []int32
	curved   bool
}

// Group is a region to be.
type Group struct {
	Name     string
	Tag, Dim int
	Elements []int32
}

type element struct {
	dim, corners uint8
	// first is its place in List.corners.
	first int
}

// Add appends an element. Nodes beyond its corners are ignored.
func (l *List) Add(s Shape, nodes []int32) {
	l.elements = append(l.elements, element{uint8(s.Dim), uint8(s.Corners), len(l.corners)})
	l.corners = append(l.corners, nodes[:s.Corners]...)
	l.curved = l.curved || len(nodes) > s.Corners
}

// Len returns the number of elements.
func (l *List) Len() int { return len(l.elements) }

// Dim returns the dimension of an element.
func (l *List) Dim(element int) int { return int(l.elements[element].dim) }

// Package vtu parses VTK's XML format for unstructured grids.
package vtu

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/mesh/internal/listing"
	"github.com/proxfem/proxfem/mesh/vtk"
)

type document struct {
	ByteOrder  string  `xml:"byte_order,attr"`
	HeaderType string  `xml:"header_type,attr"`
	Compressor string  `xml:"compressor,attr"`
	Pieces     []piece `xml:"UnstructuredGrid>Piece"`
	Appended   struct {
		Encoding string `xml:"encoding,attr"`
	} `xml:"AppendedData"`

	appended []byte
	// unpacked counts the bytes of the numbers read so far.
	unpacked int64
}

type piece struct {
	NumPoints int         `xml:"NumberOfPoints,attr"`
	NumCells  int         `xml:"NumberOfCells,attr"`
	Points    dataArray   `xml:"Points>DataArray"`
	Cells     []dataArray `xml:"Cells>DataArray"`
	PointData []dataArray `xml:"PointData>DataArray"`
	CellData  []dataArray `xml:"CellData>DataArray"`
}

// Parse reads a file. Its pieces are put together as they are, without merging points.
func Parse(data []byte) (*listing.List, error) {
	d, err := parseXML(data)
	if err != nil {
		return nil, err
	}
	list := new(listing.List)
	for _, p := range d.Pieces {
		firstPoint := len(list.Points)
		if err := d.addPoints(list, p); err != nil {
			return nil, err
		}
		if err := d.addCells(list, p, firstPoint); err != nil {
			return nil, err
		}
	}
	labels, err := d.addArrays(list)
	if err != nil {
		return nil, err
	}
	addGroups(list, labels)
	return list, nil
}

// parseXML sets the appended data aside, which is no XML if it is raw.
func parseXML(data []byte) (*document, error) {
	d := new(document)
	if at := bytes.Index(data, []byte("<AppendedData")); at >= 0 {
		tag := regexp.MustCompile(`^(<[^>]*[^/]>)\s*_`).FindSubmatchIndex(data[at:min(len(data), at+1024)])
		if tag != nil {
			data, d.appended = slices.Concat(data[:at+tag[3]], []byte("</AppendedData></VTKFile>")), data[at+tag[1]:]
		}
	}
	if !utf8.Valid(data) {
		data, _ = charmap.Windows1252.NewDecoder().Bytes(data)
	}
	decoder := xml.NewDecoder(bytes.NewReader(data))
	decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	if err := decoder.Decode(d); err != nil {
		return nil, fmt.Errorf("the file is damaged or cut short: %w", err)
	}
	d.Pieces = slices.DeleteFunc(d.Pieces, func(p piece) bool { return p.NumPoints == 0 && p.NumCells == 0 })
	if len(d.Pieces) == 0 {
		return nil, errors.New("the file has no piece with points")
	}
	return d, nil
}

func (d *document) addPoints(list *listing.List, p piece) error {
	n := max(1, p.Points.Components)
	if p.Points.Name = "Points"; n > 3 {
		return fmt.Errorf("the points have %d coordinates", n)
	}
	values, err := d.read(p.Points, p.NumPoints)
	for x := range slices.Chunk(values, n) {
		if slices.ContainsFunc(x, func(value float64) bool { return !vec.Finite(value) }) {
			return fmt.Errorf("point %d is at %v", len(list.Points), x)
		}
		var point [3]float64
		copy(point[:], x)
		list.Points = append(list.Points, point)
	}
	return err
}

func (d *document) cellArray(p piece, name string, count int) ([]float64, error) {
	k := slices.IndexFunc(p.Cells, func(a dataArray) bool { return a.Name == name })
	if k < 0 {
		return nil, fmt.Errorf("the cells have no array %q", name)
	}
	a := p.Cells[k]
	a.Components = 1
	return d.read(a, count)
}

func (d *document) addCells(list *listing.List, p piece, firstPoint int) error {
	if p.NumCells == 0 {
		return nil
	}
	types, err := d.cellArray(p, "types", p.NumCells)
	if err != nil {
		return err
	}
	ends, err := d.cellArray(p, "offsets", p.NumCells)
	if err != nil {
		return err
	}
	if !slices.IsSorted(ends) || !(ends[0] >= 0) || ends[len(ends)-1] > math.MaxInt32 {
		return errors.New("the offsets of the cells do not rise from 0, or are too large")
	}
	connectivity, err := d.cellArray(p, "connectivity", int(ends[len(ends)-1]))
	if err != nil {
		return err
	}
	var nodes []int32
	from := 0
	for c, end := range ends {
		nodes = nodes[:0]
		for _, node := range connectivity[from:int(end)] {
			if !(0 <= node && node < float64(p.NumPoints)) || node != math.Trunc(node) {
				return fmt.Errorf("cell %d has point %v, but the points run from 0 to %d", c, node, p.NumPoints-1)
			}
			nodes = append(nodes, int32(firstPoint+int(node)))
		}
		shape, err := shapeOf(int(types[c]), nodes)
		if err != nil {
			return fmt.Errorf("cell %d: %w", c, err)
		}
		list.Add(shape, nodes)
		from = int(end)
	}
	return nil
}

// shapeOf also puts the corners of pixels and voxels in the usual order.
func shapeOf(kind int, nodes []int32) (s listing.Shape, err error) {
	const polyLine, polygon, pixel, voxel = 4, 7, 8, 11
	switch {
	case kind == polyLine && len(nodes) == 2:
		return listing.Line, nil
	case kind == polygon && (len(nodes) == 3 || len(nodes) == 4):
		return listing.Shape{Dim: 2, Corners: len(nodes)}, nil
	}
	switch kind {
	case 1:
		s = listing.Point
	case 3, 21, 35, 68, 75:
		s = listing.Line
	case 5, 22, 34, 69, 76:
		s = listing.Triangle
	case pixel, 9, 23, 28, 30, 70, 77:
		s = listing.Quadrilateral
	case 10, 24, 71, 78:
		s = listing.Tetrahedron
	case voxel, 12, 25, 29, 33, 72, 79:
		s = listing.Hexahedron
	case 13, 26, 31, 32, 73, 80:
		s = listing.Prism
	case 14, 27, 37:
		s = listing.Pyramid
	default:
		return s, fmt.Errorf("the cell type %d with %d points is not supported; apply Tetrahedralize in ParaView, and save the result", kind, len(nodes))
	}
	if linear := kind < 21; len(nodes) < s.Corners || linear && len(nodes) > s.Corners {
		return s, fmt.Errorf("the cell type %d has %d corners, not %d", kind, s.Corners, len(nodes))
	}
	for k := 2; (kind == pixel || kind == voxel) && k < len(nodes); k += 4 {
		nodes[k], nodes[k+1] = nodes[k+1], nodes[k]
	}
	return s, nil
}

// addArrays adds the numeric arrays of the first piece, which the others must have too.
// It returns those of one integer for each cell.
func (d *document) addArrays(list *listing.List) (labels []vtk.Array, err error) {
	for _, onCells := range []bool{false, true} {
		section := func(p piece) ([]dataArray, int) {
			if onCells {
				return p.CellData, p.NumCells
			}
			return p.PointData, p.NumPoints
		}
		first, _ := section(d.Pieces[0])
		for k, like := range first {
			if like.size() == 0 {
				continue
			}
			a := vtk.Array{Name: like.Name, OnCells: onCells, Components: max(1, like.Components)}
			for number, p := range d.Pieces {
				arrays, count := section(p)
				if k >= len(arrays) || arrays[k].Name != like.Name || arrays[k].Components != like.Components {
					return nil, fmt.Errorf("piece %d lacks the array %q", number, like.Name)
				}
				values, err := d.read(arrays[k], count)
				if err != nil {
					return nil, err
				}
				a.Values = append(a.Values, values...)
			}
			if list.Arrays = append(list.Arrays, a); onCells && a.Components == 1 && !like.isFloat() {
				labels = append(labels, a)
			}
		}
	}
	return labels, nil
}

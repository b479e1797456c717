package gmsh

import (
	"bytes"
	"math"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// key identifies a physical group or an entity.
type key struct{ dim, tag int }

// simplex lists nodes by their places in the file. Unused entries are zero.
type simplex [4]int32

// file is what the sections hold.
type file struct {
	names    map[key]string
	groupsOf map[key][]int
	nodeAt   map[int]int32
	points   [][3]float64
	// simplices holds the elements by dimension, and members those of each group by index.
	simplices   [4][]simplex
	members     map[key][]int32
	memberships int

	quadrilaterals, curved bool
	notices                []string
}

func newFile() *file {
	return &file{names: map[key]string{}, groupsOf: map[key][]int{}, nodeAt: map[int]int32{}, members: map[key][]int32{}}
}

func cleanName(text []byte) string {
	if !utf8.Valid(text) {
		text, _ = charmap.Windows1252.NewDecoder().Bytes(text)
	}
	return string(bytes.TrimSpace(bytes.Trim(text, `"`)))
}

func (p *parser) addNode(tag int) {
	if _, seen := p.nodeAt[tag]; seen {
		p.fail("node %d is listed twice", tag)
	}
	p.nodeAt[tag] = int32(len(p.nodeAt))
}

// position reads a node's coordinates, and skips its parameters.
func (p *parser) position(parameters int) {
	x := [3]float64{p.float(), p.float(), p.float()}
	if sum := x[0] + x[1] + x[2]; math.IsNaN(sum) || math.IsInf(sum, 0) {
		p.fail("a node is at %v", x)
	}
	for range parameters {
		p.float()
	}
	p.points = append(p.points, x)
	p.endRecord()
}

// shape is a type of element. Its corners come first among its nodes.
type shape struct{ dim, corners, nodes int }

func (p *parser) shape() shape {
	const advice = "mesh with lines, triangles, quadrilaterals or tetrahedra of order 1 or 2"
	switch kind := p.integer(); kind {
	case 15:
		return shape{0, 1, 1}
	case 1, 2, 3, 4:
		return [...]shape{{1, 2, 2}, {2, 3, 3}, {2, 4, 4}, {3, 4, 4}}[kind-1]
	case 8, 9, 10, 11:
		return [...]shape{{1, 2, 3}, {2, 3, 6}, {2, 4, 9}, {3, 4, 10}}[kind-8]
	case 16:
		return shape{2, 4, 8}
	case 5, 12, 17:
		p.fail("hexahedra (element type %d) are not supported; %s", kind, advice)
	case 6, 13, 18:
		p.fail("prisms (element type %d) are not supported; %s", kind, advice)
	case 7, 14, 19:
		p.fail("pyramids (element type %d) are not supported; %s", kind, advice)
	default:
		p.fail("element type %d is not supported; %s", kind, advice)
	}
	return shape{}
}

// element reads the nodes of an element, each with next.
func (p *parser) element(s shape, groups []int, next func() int) {
	var corners simplex
	for k := range s.nodes {
		tag := next()
		node, known := p.nodeAt[tag]
		if !known {
			p.fail("an element has node %d, which is not in $Nodes", tag)
		} else if k < s.corners {
			corners[k] = node
		}
	}
	if p.memberships += len(groups); p.memberships > 8*len(p.data) {
		p.fail("elements are in implausibly many groups")
	}
	if p.endRecord(); p.err != nil {
		return
	}
	p.curved = p.curved || s.nodes > s.corners
	pieces := []simplex{corners}
	if s.corners > s.dim+1 {
		p.quadrilaterals, pieces = true, p.split(corners)
	}
	for _, piece := range pieces {
		for _, tag := range groups {
			p.members[key{s.dim, tag}] = append(p.members[key{s.dim, tag}], int32(len(p.simplices[s.dim])))
		}
		p.simplices[s.dim] = append(p.simplices[s.dim], piece)
	}
}

// split cuts a quadrilateral along the diagonal that leaves its smaller half the
// largest. That one lies inside also if the quadrilateral is not convex.
func (f *file) split(q simplex) []simplex {
	normal := func(a, b, c int32) (n [3]float64) {
		for i := range n {
			j, k, origin := (i+1)%3, (i+2)%3, f.points[a]
			n[i] = (f.points[b][j]-origin[j])*(f.points[c][k]-origin[k]) - (f.points[b][k]-origin[k])*(f.points[c][j]-origin[j])
		}
		return n
	}
	balance := func(a, b, c, d int32) float64 {
		m, n := normal(a, b, c), normal(a, c, d)
		return m[0]*n[0] + m[1]*n[1] + m[2]*n[2]
	}
	if balance(q[1], q[2], q[3], q[0]) > 1.001*balance(q[0], q[1], q[2], q[3]) {
		q = simplex{q[1], q[2], q[3], q[0]}
	}
	return []simplex{{q[0], q[1], q[2]}, {q[0], q[2], q[3]}}
}

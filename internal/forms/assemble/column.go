package assemble

import (
	"github.com/proxfem/proxfem/internal/forms/tape"
	"github.com/proxfem/proxfem/internal/system/memory"
)

// column gives each piece of a domain an index into a vector: offset + stride·node,
// where the node is nodes[piece], or the piece itself if nodes is nil.
type column struct {
	nodes          []int32
	stride, offset int
	// blocked marks a column of a narrow table, in which the pieces of a block of lanes
	// follow one another. The formula then holds for the first of each block.
	blocked bool
}

// shared reports whether all pieces have the same index.
func (c *column) shared() bool { return c.stride == 0 }

// at returns the index of a piece, or absent.
func (c *column) at(piece int) int {
	if c.nodes != nil {
		if piece = int(c.nodes[piece]); piece < 0 {
			return absent
		}
	}
	return c.offset + c.stride*piece
}

// column returns the index of a coefficient for each piece.
func (d *Domain) column(local localCoefficient) column {
	if c, ok := d.columns[local]; ok {
		return c
	}
	f := local.field
	c := column{offset: f.Index(0, local.component)}
	if f.indices != nil {
		c = column{nodes: f.indices, stride: 1}
	} else if f.Space.Element != Global {
		c.nodes, c.stride = f.Space.nodesOn(d, local.node), f.Stride
	}
	if f.Held != nil && !c.shared() {
		indices := memory.Make[int32](d.count)
		for piece := range indices {
			i := c.at(piece)
			if i >= 0 && f.Held[i] {
				i = absent
			}
			indices[piece] = int32(i)
		}
		c = column{nodes: indices, stride: 1}
	}
	if d.columns == nil {
		d.columns = map[localCoefficient]column{}
	}
	d.columns[local] = c
	return c
}

// gather loads the values of count pieces from the first on. Spare lanes repeat
// the last piece, so that users' functions see only points of the mesh.
func (c *column) gather(dst *tape.Lanes, values []float64, first, count int) {
	values = values[c.offset:]
	switch {
	case c.blocked:
		tape.Move(dst, (*tape.Lanes)(values[first*c.stride:]))
		return
	case c.nodes == nil && c.stride == 1:
		copy(dst[:count], values[first:])
	case c.nodes == nil:
		for lane := range dst[:count] {
			dst[lane] = values[(first+lane)*c.stride]
		}
	default:
		gatherNodes(dst[:count], values, c.nodes[first:first+count], c.stride)
	}
	for lane := count; lane < tape.Width; lane++ {
		dst[lane] = dst[count-1]
	}
}

// scatter adds factor times the values of count pieces from the first on to dst.
func (c *column) scatter(dst []float64, factor float64, values *tape.Lanes, first, count int) {
	dst, stride := dst[c.offset:], c.stride
	if c.blocked {
		tape.AddScaled((*tape.Lanes)(dst[first*stride:]), factor, values)
		return
	}
	if c.nodes == nil {
		for lane, value := range values[:count] {
			dst[(first+lane)*stride] += factor * value
		}
		return
	}
	scatterNodes(dst, values[:count], c.nodes[first:first+count], stride, factor)
}

// Inlined, the next two loops lose their registers to the caller.

//go:noinline
func gatherNodes(dst, values []float64, nodes []int32, stride int) {
	dst = dst[:len(nodes)]
	for lane, node := range nodes {
		if node >= 0 {
			dst[lane] = values[int(node)*stride]
		} else {
			dst[lane] = 0
		}
	}
}

//go:noinline
func scatterNodes(dst, values []float64, nodes []int32, stride int, factor float64) {
	values = values[:len(nodes)]
	for lane, node := range nodes {
		if node >= 0 {
			dst[int(node)*stride] += factor * values[lane]
		}
	}
}

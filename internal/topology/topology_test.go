package topology

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

// The unit square, cut along the diagonal from vertex 0 to vertex 3.
var square = []int32{0, 1, 3, 0, 3, 2}

func TestSides(t *testing.T) {
	assert.Equal(t, [][]Side{{{0, 1}, {1, 2}}, {{1, 0}}, nil, nil}, Sides(square, 2, 4, []int32{3, 0, 2, 3, 1, 2, 0, 9}))
}

func TestHalving(t *testing.T) {
	h := NewHalving(square, 2, 4)
	assert.Equal(t, []float64{0, 0, 1, 0, 0, 1, 1, 1, 2, 0, 2, 1, 0, 2, 1, 2, 2, 2}, h.Coordinates([]float64{0, 0, 2, 0, 0, 2, 2, 2}, 2))
	for node := range int32(h.Len()) {
		a, b := h.Ends(node)
		assert.Equal(t, node, h.Between(b, a))
	}
	assert.EqualValues(t, -1, h.Between(1, 2))
}

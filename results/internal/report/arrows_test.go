package report

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/internal/testkit/must"
)

func pathsOf(c *chart, class string) (moves []string) {
	for _, p := range c.Paths {
		if p.Class == class {
			moves = append(moves, strings.Split(p.D, "M")[1:]...)
		}
	}
	return moves
}

// The arrows of the field x point away from the origin, at the lower left.
func TestArrowsPointAlongTheField(t *testing.T) {
	for _, counts := range [][]int{{40, 40}, {5, 5, 5}} {
		m := grid(t, counts...)
		c := drawField(t, m, Field{Components: m.Dim(), Values: m.Coordinates()}).chart
		origin, _ := c.place(0, 0)
		arrows := pathsOf(c, "arrow")
		assert.Greater(t, len(arrows), 50)
		for _, arrow := range arrows {
			var tip, back, notch point
			must.Get(fmt.Sscanf(arrow, "%f %fl%f %f %f %f", &tip.x, &tip.y, &back.x, &back.y, &notch.x, &notch.y))
			require.InDelta(t, math.Atan2(origin.y-tip.y, tip.x-origin.x), math.Atan2(back.y+notch.y, -back.x-notch.x), 0.05)
		}
	}
}

// Stretched to twice its width, a unit square or the slice of a cube has the perimeter 6.
func TestOutlinesBeforeAndAfter(t *testing.T) {
	for _, counts := range [][]int{{3, 3}, {3, 3, 3}} {
		m := grid(t, counts...)
		stretch := make([]float64, len(m.Coordinates()))
		for i := 0; i < len(stretch); i += m.Dim() {
			stretch[i] = m.Coordinates()[i]
		}
		c := shapeSection(m, must.Get(m.Moved(stretch))).Charts[0]
		for class, want := range map[string]float64{"line c7 pale": 4, "line c1": 6} {
			length := 0.0
			for _, segment := range pathsOf(c, class) {
				var from, step point
				must.Get(fmt.Sscanf(segment, "%f %fl%f %f", &from.x, &from.y, &step.x, &step.y))
				length += math.Hypot(step.x, step.y)
			}
			assert.InEpsilon(t, want, length/(viewWidth/2), 0.01)
		}
	}
}

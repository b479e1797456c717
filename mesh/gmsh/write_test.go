package gmsh_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/internal/testkit/meshtest"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/mesh/gmsh"
)

func TestEachSideOfAnUnnamedBoundaryIsAnEntity(t *testing.T) {
	for k, counts := range []string{"2 1 0 0", "0 4 1 0", "0 0 6 1"} {
		m := meshtest.Unstructured(k+1, 3, 1)
		var text strings.Builder
		require.NoError(t, gmsh.Write(&text, must.Get(mesh.New(m.Dim(), m.Coordinates(), m.Cells()))))
		assert.Contains(t, text.String(), "$Entities\n"+counts+"\n")
	}
}

//go:build !mpi

package comm

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestJoinWithoutMPI(t *testing.T) {
	t.Setenv("OMPI_COMM_WORLD_SIZE", "1")
	g, err := Join()
	require.NoError(t, err)
	require.Equal(t, 1, g.Size())

	t.Setenv("OMPI_COMM_WORLD_SIZE", "4")
	_, err = Join()
	require.ErrorContains(t, err, "(OMPI_COMM_WORLD_SIZE=4) but built without MPI; build it with -tags mpi")
}

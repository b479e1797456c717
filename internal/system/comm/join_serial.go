//go:build !mpi

package comm

import (
	"fmt"
	"os"
)

// Join is cluster.Join.
func Join() (*Group, error) {
	if ranks, variable := launchedRanks(os.Getenv); ranks > 1 {
		return nil, fmt.Errorf("this program was started on several ranks (%s=%s) but built without MPI; build it with -tags mpi",
			variable, os.Getenv(variable))
	}
	return &Group{size: 1}, nil
}

//go:build !mpi

package comm

// Join is cluster.Join.
func Join() (*Group, error) {
	return currentLaunch().alone("built without MPI; build it with -tags mpi")
}

// Alone reports that the process has no other ranks to share work with, and will get none.
func Alone() bool { return true }

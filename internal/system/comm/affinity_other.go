//go:build mpi && !linux

package comm

// boundCores returns nil, for only Linux tells which cores a process may use.
func boundCores(int) []int { return nil }

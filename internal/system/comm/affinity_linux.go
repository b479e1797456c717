//go:build mpi

package comm

import "golang.org/x/sys/unix"

// boundCores returns the cores that a process may use, or nil if unknown.
func boundCores(pid int) []int {
	var set unix.CPUSet
	if unix.SchedGetaffinity(pid, &set) != nil {
		return nil
	}
	var cores []int
	for core := 0; len(cores) < set.Count(); core++ {
		if set.IsSet(core) {
			cores = append(cores, core)
		}
	}
	return cores
}

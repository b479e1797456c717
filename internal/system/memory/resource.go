//go:build linux || darwin

package memory

import (
	"math"

	"golang.org/x/sys/unix"
)

func resourceLimit(resource int) int64 {
	var limit unix.Rlimit
	if unix.Getrlimit(resource, &limit) != nil {
		return math.MaxInt64
	}
	return int64(min(limit.Cur, math.MaxInt64))
}

// maxResident is in kilobytes on Linux and in bytes on macOS.
func maxResident() int64 {
	var usage unix.Rusage
	if unix.Getrusage(unix.RUSAGE_SELF, &usage) != nil {
		return 0
	}
	return int64(usage.Maxrss) //nolint:unconvert // 32 bits on some processors
}

//go:build !linux && !darwin && !windows

package memory

import (
	"math"
	"runtime"
)

func machineLimit() int64 { return assumed }
func processLimit() int64 { return math.MaxInt64 }

// Peak returns the bytes that the runtime has taken from the system, which
// bounds the largest resident set so far.
func Peak() int64 {
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.Sys)
}

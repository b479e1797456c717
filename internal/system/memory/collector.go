package memory

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// The heap may grow by the larger of these between two collections, but it at most doubles.
const (
	garbageBytes   = 64 << 20
	garbagePercent = 5
)

// LimitGarbage makes a program collect more often as its heap grows, unless GOGC is set. A large
// heap is mostly numbers, which cost nothing to mark, and by default it would double in between.
func LimitGarbage() {
	if os.Getenv("GOGC") == "" {
		adjustCollector(struct{}{})
	}
}

// adjustCollector runs again after each collection.
func adjustCollector(struct{}) {
	heap := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/scan/heap:bytes"}}
	metrics.Read(heap)
	debug.SetGCPercent(gcPercent(heap[0].Value.Uint64(), heap[1].Value.Uint64()))
	runtime.AddCleanup(new(*int), adjustCollector, struct{}{})
}

// gcPercent leaves the part of the heap that holds pointers its usual room.
func gcPercent(live, scanned uint64) int {
	return int(min(100, max(garbagePercent, 100*max(garbageBytes, scanned)/max(live, 1))))
}

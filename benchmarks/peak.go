package benchmarks

import (
	"encoding/binary"
	"runtime/debug"
	"runtime/metrics"
	"slices"
	"sync"
	"time"

	"github.com/proxfem/proxfem/internal/system/comm"
)

// The runtime hands memory back slowly, so samples this far apart miss little.
const samplingInterval = 10 * time.Millisecond

// measurePeakMemory samples the memory until stop, which returns the peak in bytes above
// the level at the start. The operating system knows only the peak of the whole process,
// which would hide a small level behind anything larger that ran before it.
func measurePeakMemory() (stop func() int64) {
	debug.FreeOSMemory()
	samples := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	held := func() int64 {
		metrics.Read(samples)
		return int64(samples[0].Value.Uint64() - samples[1].Value.Uint64())
	}
	base := held()
	done, result := make(chan struct{}), make(chan int64)
	go func() {
		ticker := time.NewTicker(samplingInterval)
		defer ticker.Stop()
		for peak := base; ; {
			select {
			case <-ticker.C:
				peak = max(peak, held())
			case <-done:
				result <- max(peak, held()) - base
				return
			}
		}
	}()
	return sync.OnceValue(func() int64 {
		close(done)
		return <-result
	})
}

// largest returns the greatest n ≥ 0 of any rank.
func largest(g *comm.Group, n int64) int64 {
	for entry := range slices.Chunk(g.Gather(binary.LittleEndian.AppendUint64(nil, uint64(n))), 8) {
		n = max(n, int64(binary.LittleEndian.Uint64(entry)))
	}
	return n
}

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

// gauge measures the peak memory of a stretch of the program. The operating system
// knows only the peak of the whole process, which would hide a small level behind
// anything larger that ran before it.
type gauge struct {
	// stop returns the peak in bytes, above the level at the start.
	stop func() int64
}

// The runtime hands memory back slowly, so samples this far apart miss little.
const gaugeInterval = 10 * time.Millisecond

func startGauge() gauge {
	debug.FreeOSMemory()
	samples := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	held := func() int64 {
		metrics.Read(samples)
		return int64(samples[0].Value.Uint64() - samples[1].Value.Uint64())
	}
	base := held()
	done, result := make(chan struct{}), make(chan int64)
	go func() {
		ticker := time.NewTicker(gaugeInterval)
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
	return gauge{sync.OnceValue(func() int64 {
		close(done)
		return <-result
	})}
}

// largest returns the greatest n ≥ 0 of any rank.
func largest(g *comm.Group, n int64) int64 {
	for entry := range slices.Chunk(g.Gather(binary.LittleEndian.AppendUint64(nil, uint64(n))), 8) {
		n = max(n, int64(binary.LittleEndian.Uint64(entry)))
	}
	return n
}

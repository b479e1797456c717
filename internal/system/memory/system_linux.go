package memory

import (
	"math"
	"os"
	"runtime"
	"runtime/metrics"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

const (
	// heapStep is how much address space the runtime reserves at a time.
	heapStep = 64 << 20
	// A thread that the C library starts gets a stack, and address space for malloc.
	threadStack, threadArena = 8 << 20, 64 << 20
	// idleThreads is about how many threads the runtime has beyond GOMAXPROCS.
	idleThreads = 5
)

func machineLimit() int64 {
	physical := int64(assumed)
	var info unix.Sysinfo_t
	if unix.Sysinfo(&info) == nil {
		physical = int64(info.Totalram) * int64(info.Unit)
	}
	return min(physical, cgroupLimit(os.DirFS("/")))
}

// processLimit is what ulimit -v and ulimit -d leave for the heap.
func processLimit() int64 {
	return min(heapRoom(unix.RLIMIT_AS, "VmSize", threadStack+threadArena), heapRoom(unix.RLIMIT_DATA, "VmData", threadStack))
}

// heapRoom takes from a limit what else counts against it, which for the address
// space is more than a gigabyte that is reserved and never touched.
func heapRoom(resource int, counter string, perThread int64) int64 {
	limit := resourceLimit(resource)
	if limit == math.MaxInt64 {
		return limit
	}
	mapped := []metrics.Sample{{Name: "/memory/classes/total:bytes"}}
	metrics.Read(mapped)
	room := limit - (status(counter)<<10 - int64(mapped[0].Value.Uint64())) - heapStep
	if runtime.NumCgoCall() > 0 {
		room -= perThread * max(0, int64(runtime.GOMAXPROCS(0))+idleThreads-status("Threads"))
	}
	// The heap never gives addresses back, so the gaps between large blocks count too.
	return max(negligible, room/4*3)
}

// status returns a figure of /proc/self/status, or 0. Sizes are in kilobytes.
func status(name string) (value int64) {
	text, _ := os.ReadFile("/proc/self/status")
	_, rest, _ := strings.Cut(string(text), "\n"+name+":")
	if fields := strings.Fields(rest); len(fields) > 0 {
		value, _ = strconv.ParseInt(fields[0], 10, 64)
	}
	return value
}

// Peak returns the largest resident set of the process so far, in bytes.
func Peak() int64 {
	// Unlike VmHWM, the figure from getrusage is inherited from the parent.
	if kilobytes := status("VmHWM"); kilobytes > 0 {
		return kilobytes << 10
	}
	return maxResident() << 10
}

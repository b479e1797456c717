package memory

import (
	"math"
	"unsafe"

	"golang.org/x/sys/windows"
)

func processLimit() int64 { return math.MaxInt64 }

func machineLimit() int64 {
	var status struct { // MEMORYSTATUSEX
		size, _  uint32
		physical uint64
		_        [6]uint64
	}
	status.size = uint32(unsafe.Sizeof(status))
	query := windows.NewLazySystemDLL("kernel32.dll").NewProc("GlobalMemoryStatusEx")
	if ok, _, _ := query.Call(uintptr(unsafe.Pointer(&status))); ok == 0 {
		return assumed
	}
	return int64(status.physical)
}

// Peak returns the largest resident set of the process so far, in bytes.
func Peak() int64 {
	var counters struct { // PROCESS_MEMORY_COUNTERS
		size, _ uint32
		peak    uintptr
		_       [7]uintptr
	}
	counters.size = uint32(unsafe.Sizeof(counters))
	query := windows.NewLazySystemDLL("kernel32.dll").NewProc("K32GetProcessMemoryInfo")
	_, _, _ = query.Call(uintptr(windows.CurrentProcess()), uintptr(unsafe.Pointer(&counters)), uintptr(counters.size))
	return int64(counters.peak)
}

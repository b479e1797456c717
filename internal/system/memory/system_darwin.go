package memory

import "golang.org/x/sys/unix"

func machineLimit() int64 {
	physical, err := unix.SysctlUint64("hw.memsize")
	if err != nil {
		physical = assumed
	}
	return int64(physical)
}

func processLimit() int64 { return resourceLimit(unix.RLIMIT_AS) }

// Peak returns the largest resident set of the process so far, in bytes.
func Peak() int64 { return maxResident() }

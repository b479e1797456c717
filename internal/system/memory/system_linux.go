package memory

import (
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

func systemLimit() int64 {
	physical := int64(assumed)
	var info unix.Sysinfo_t
	if unix.Sysinfo(&info) == nil {
		physical = int64(info.Totalram) * int64(info.Unit)
	}
	return min(physical, cgroupLimit(os.DirFS("/")), addressLimit())
}

// Peak returns the largest resident set of the process so far, in bytes.
func Peak() int64 {
	// Unlike VmHWM, the figure from getrusage is inherited from the parent.
	status, _ := os.ReadFile("/proc/self/status")
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	number, _, _ := strings.Cut(rest, "kB")
	if kilobytes, err := strconv.ParseInt(strings.TrimSpace(number), 10, 64); err == nil {
		return kilobytes << 10
	}
	return maxResident() << 10
}

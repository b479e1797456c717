// Package memory says how much memory the process may use, so that a size that
// cannot fit is refused before it is allocated.
package memory

import (
	"errors"
	"fmt"
	"math"
	"runtime/debug"
	"strconv"
	"strings"
)

// ErrTooLarge is wrapped by the errors of Check.
var ErrTooLarge = errors.New("too large for the memory")

const (
	// negligible is less than the runtime itself takes.
	negligible = 1 << 20
	// assumed stands in for the physical memory where it cannot be read.
	assumed = 16 << 30
)

// Limit returns the bytes that the process may use if it has its machine to itself.
func Limit() int64 { return Share(1) }

// Share returns the bytes that each of so many processes on one machine may use.
// They divide the physical memory and the limit of the control group. GOMEMLIMIT and
// the resource limits hold for each process on its own.
func Share(processes int) int64 {
	return min(machineLimit()/int64(processes), processLimit(), debug.SetMemoryLimit(-1), math.MaxInt)
}

// Check returns an error if bytes is above Limit, or NaN. The error starts with
// what, a noun phrase such as "a mesh of 1000000×20". Sizes are floating-point
// so that estimates cannot overflow.
func Check(what string, bytes float64) error { return CheckShare(what, bytes, 1) }

// CheckShare is Check for the needs of one of so many ranks on a machine.
func CheckShare(what string, bytes float64, ranks int) error {
	if bytes <= negligible {
		return nil
	}
	if limit := float64(Share(ranks)); !(bytes <= limit) {
		return &tooLarge{what, bytes, limit, ranks}
	}
	return nil
}

type tooLarge struct {
	what         string
	bytes, limit float64
	ranks        int
}

func (e *tooLarge) Error() string {
	each := ""
	if e.ranks > 1 {
		each = fmt.Sprintf(" on each of a machine's %d ranks", e.ranks)
	}
	return fmt.Sprintf("%s needs about %s of memory%s; the limit is %s", e.what, Format(e.bytes), each, Format(e.limit))
}

func (e *tooLarge) Unwrap() error { return ErrTooLarge }

// Format writes a size in decimal units with two or three digits, as "4.8 GB".
func Format(bytes float64) string {
	size := bytes
	for i, unit := range []string{"B", "kB", "MB", "GB", "TB", "PB", "EB"} {
		switch {
		case i > 0 && math.Abs(size) < 9.95:
			return strconv.FormatFloat(size, 'f', 1, 64) + " " + unit
		case math.Abs(size) < 999.5:
			return strconv.FormatFloat(size, 'f', 0, 64) + " " + unit
		}
		size /= 1000
	}
	return fmt.Sprintf("%.2g B", bytes)
}

// Parse reads a positive size such as "500MB", "1.5 GiB", "2g" or a number of bytes.
func Parse(text string) (int64, error) {
	number, base := strings.TrimSuffix(strings.ToLower(strings.TrimSpace(text)), "b"), 1000.0
	number, binary := strings.CutSuffix(number, "i")
	if binary {
		base = 1024
	}
	power := 0
	if number != "" {
		power = 1 + strings.IndexByte("kmgt", number[len(number)-1])
	}
	value, err := strconv.ParseFloat(strings.TrimSpace(number[:len(number)-min(1, power)]), 64)
	if value *= math.Pow(base, float64(power)); err != nil || binary && power == 0 || !(value >= 1 && value < math.MaxInt64) {
		return 0, fmt.Errorf("%q is not a size such as 500MB or 2GiB", text)
	}
	return int64(value), nil
}

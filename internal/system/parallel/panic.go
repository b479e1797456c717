package parallel

import (
	"fmt"
	"runtime"
	"strings"
)

// PanicError is a recovered panic and the place that raised it.
type PanicError struct {
	Message string
	Place   string
}

func (e *PanicError) Error() string { return fmt.Sprintf("panic in %s: %s", e.Place, e.Message) }

// Catch turns a panic into an error. Defer it directly: defer parallel.Catch(&err).
func Catch(err *error) {
	if value := recover(); value != nil {
		*err = newPanicError(value)
	}
}

func newPanicError(value any) *PanicError {
	if known, ok := value.(*PanicError); ok {
		return known
	}
	return &PanicError{Message: fmt.Sprint(value), Place: panicPlace()}
}

// panicPlace finds the first frame below the runtime's own panic machinery.
func panicPlace() string {
	callers := make([]uintptr, 32)
	frames := runtime.CallersFrames(callers[:runtime.Callers(0, callers)])
	panicking := false
	for {
		frame, more := frames.Next()
		if panicking && !strings.HasPrefix(frame.Function, "runtime.") {
			return fmt.Sprintf("%s (%s:%d)", frame.Function, frame.File, frame.Line)
		}
		panicking = panicking || frame.Function == "runtime.gopanic"
		if !more {
			return "an unknown function"
		}
	}
}

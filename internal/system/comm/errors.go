package comm

import (
	"context"
	"errors"
	"slices"
)

// AppendError encodes err for another rank, and which it wraps of at most six sentinels.
func AppendError(b []byte, err error, sentinels ...error) []byte {
	var wrapped byte
	for k, sentinel := range withContextErrors(sentinels) {
		if errors.Is(err, sentinel) {
			wrapped |= 1 << k
		}
	}
	return append(append(b, wrapped), err.Error()...)
}

// DecodeError is the inverse of AppendError. In its result errors.Is still finds
// the sentinels, context.Canceled and context.DeadlineExceeded.
func DecodeError(b []byte, sentinels ...error) error {
	err := &remoteError{text: string(b[1:])}
	for k, sentinel := range withContextErrors(sentinels) {
		if b[0]&(1<<k) != 0 {
			err.wraps = append(err.wraps, sentinel)
		}
	}
	return err
}

func withContextErrors(sentinels []error) []error {
	return slices.Concat([]error{context.Canceled, context.DeadlineExceeded}, sentinels)
}

type remoteError struct {
	text  string
	wraps []error
}

func (e *remoteError) Error() string   { return e.text }
func (e *remoteError) Unwrap() []error { return e.wraps }

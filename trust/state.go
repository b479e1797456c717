package trust

import (
	"errors"
	"io"
)

// State is all that a run needs in order to continue.
type State struct{ x []float64 }

// X returns the point at which a resumed run first linearizes.
func (s *State) X() []float64 { return s.x }

// WriteTo writes the state for ReadState.
func (s *State) WriteTo(io.Writer) (int64, error) { return 0, errors.ErrUnsupported }

// ReadState reads what WriteTo wrote.
func ReadState(io.Reader) (*State, error) { return nil, errors.ErrUnsupported }

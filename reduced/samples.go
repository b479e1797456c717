package reduced

import (
	"errors"
	"fmt"
	"strings"

	"github.com/proxfem/proxfem/reduced/internal/equation"
	"github.com/proxfem/proxfem/sample"
)

// samples is a sample set, or the one sample without parameters of a deterministic model.
type samples struct {
	set     *sample.Set
	weights []float64
}

func newSamples(set *sample.Set) samples {
	if set == nil {
		return samples{nil, []float64{1}}
	}
	return samples{set, set.Weights()}
}

func (s samples) len() int { return len(s.weights) }

func (s samples) at(i int) []float64 {
	if s.set == nil {
		return nil
	}
	return s.set.At(i)
}

// blame names the sample of a batch that caused an error.
func (s samples) blame(batch []int, err error) error {
	lane := 0
	if failure, ok := errors.AsType[*equation.LaneError](err); ok {
		lane = min(failure.Lane, len(batch)-1)
	} else {
		return err
	}
	if s.set == nil {
		return err
	}
	const most = 12
	var parameters []string
	for k, name := range s.set.Names() {
		if k == most {
			parameters = append(parameters, "…")
			break
		}
		parameters = append(parameters, fmt.Sprintf("%s = %g", name, s.at(batch[lane])[k]))
	}
	return fmt.Errorf("sample %d (%s): %w", batch[lane], strings.Join(parameters, ", "), err)
}

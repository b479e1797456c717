package sweep

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/internal/system/comm"
	"github.com/proxfem/proxfem/trust"
)

func onRanks(ranks int, work func(rank int, group *comm.Group)) {
	var running sync.WaitGroup
	for rank, group := range comm.Local(ranks) {
		running.Go(func() { work(rank, group) })
	}
	running.Wait()
}

func TestSumsDoNotDependOnRanks(t *testing.T) {
	term := func(i int) float64 { return math.Sin(float64(i)) * math.Pow(10, float64(i%9)) }
	for _, size := range [][2]int{{1, 1}, {3, 1}, {1000, 1}, {33, 32}, {5000, 32}} {
		samples, plain := size[0], 0.0
		for i := range samples {
			plain += term(i)
		}
		var sums []float64
		for _, ranks := range []int{1, 2, 3, 7} {
			totals := make([]float64, ranks)
			onRanks(ranks, func(rank int, group *comm.Group) {
				gathered := make([]float64, samples)
				tally, err := NewPlan(samples, size[1], group).Run(t.Context(), Job{
					Sum: totals[rank : rank+1], Gathered: gathered,
					Work: func(_ context.Context, c *Chunk) error {
						for i := c.First; i < c.End; i++ {
							c.Sum[0], gathered[i] = c.Sum[0]+term(i), float64(i+1)
							c.Tally.Add(Tally{LinearSolves: 1, Worst: float64(i)})
						}
						return nil
					},
				})
				assert.NoError(t, err)
				assert.Equal(t, Tally{LinearSolves: int64(samples), Worst: float64(samples - 1)}, tally)
				for i, value := range gathered {
					assert.Equal(t, float64(i+1), value)
				}
			})
			sums = append(sums, totals...)
		}
		assert.InDelta(t, plain, sums[0], 1e-5)
		for _, sum := range sums {
			require.Equal(t, sums[0], sum)
		}
	}
}

func TestAllRanksGetTheFirstOfTheGravestErrors(t *testing.T) {
	for broken, want := range map[int]string{-1: "at 2: no value at this point", 8: "broken"} {
		onRanks(3, func(_ int, group *comm.Group) {
			_, err := NewPlan(9, 1, group).Run(t.Context(), Job{Work: func(_ context.Context, c *Chunk) error {
				if c.First == broken {
					return errors.New("broken")
				} else if c.First >= 2 {
					return fmt.Errorf("at %d: %w", c.First, trust.ErrUndefined)
				}
				return nil
			}})
			assert.EqualError(t, err, want)
			assert.Equal(t, broken < 0, errors.Is(err, trust.ErrUndefined))
		})
	}
}

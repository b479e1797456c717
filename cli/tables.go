package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/proxfem/proxfem/benchmarks"
	"github.com/proxfem/proxfem/reduced"
)

// Tables offers the command tables, which computes those of Kouri's paper.
func Tables() Entry { return tables{} }

type tables struct{}

func (tables) addTo(p *program) error {
	s := benchmarks.TableSettings{Problem: reduced.Settings{Cluster: p.group}}
	c := &cobra.Command{
		Use: "tables [1|2|3]", Short: "Compute the paper's tables, beside the published figures", ValidArgs: []string{"1", "2", "3"},
		RunE: func(c *cobra.Command, args []string) error {
			for _, arg := range args {
				number, known := map[string]int{"1": 1, "2": 2, "3": 3}[arg]
				if !known {
					return unknownName("table", arg, c.ValidArgs)
				}
				s.Numbers = append(s.Numbers, number)
			}
			if min(s.Samples, s.Intervals, s.Levels) < 1 {
				return fmt.Errorf("--samples, --intervals and --levels are %d, %d and %d, but must be at least 1", s.Samples, s.Intervals, s.Levels)
			}
			begun := false
			s.Begin = func(run string) {
				begun = true
				fmt.Fprintln(p.stderr, "solving", run)
			}
			err := benchmarks.Tables(c.Context(), p.stdout, s)
			if begun {
				return failed(err)
			}
			return err
		},
	}
	c.Flags().IntVar(&s.Samples, "samples", 10000, "samples of Burgers' problem in Tables 1 and 2")
	c.Flags().IntVar(&s.Intervals, "intervals", 257, "cells of that problem")
	c.Flags().IntVar(&s.Levels, "levels", 6, "meshes in Table 3")
	p.extra = append(p.extra, c)
	return nil
}

package cli

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/proxfem/proxfem/results"
)

// outputFlags say where the results go.
type outputFlags struct {
	out       string
	overwrite bool
	given     func(flag string) bool
}

func (f *outputFlags) addTo(c *cobra.Command) {
	flags := c.Flags()
	flags.StringVar(&f.out, "out", "", "write the results to this `directory`")
	flags.BoolVar(&f.overwrite, "overwrite", false, "replace earlier results in --out")
	f.given = flags.Changed
}

func (f *outputFlags) check() error {
	switch {
	case f.given("out") && f.out == "":
		return errors.New("--out needs the name of a directory")
	case f.overwrite && f.out == "":
		return errors.New("--overwrite needs --out")
	}
	return nil
}

// reserve returns nil without --out.
func (p *program) reserve(f *outputFlags, resume bool) (*results.Dir, error) {
	if f.out == "" {
		return nil, nil
	}
	dir, err := results.Reserve(f.out, results.Settings{Resume: resume, Overwrite: f.overwrite, Cluster: p.group})
	if errors.Is(err, results.ErrOccupied) {
		err = fmt.Errorf("%w; choose another directory, or give --overwrite", err)
	}
	p.notify(dir.Notice())
	return dir, err
}

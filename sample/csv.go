package sample

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/proxfem/proxfem/internal/table"
)

// ReadFile is [ReadCSV] on the file at path.
func ReadFile(path string, names []string) (*Set, error) {
	t, err := table.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("sample: %w", err)
	}
	set, err := fromTable(t, names)
	if err != nil {
		return nil, fmt.Errorf("sample: %s: %w", path, err)
	}
	return set, nil
}

// ReadCSV reads the named parameters from a table with one sample in each row.
//
// With a header, columns are found by name in any order and letter case, an
// optional column "weight" holds the weights, and other columns are ignored.
// Without one, the table must have exactly the named columns. If names is empty,
// the header supplies them.
//
// The text may be UTF-8 or UTF-16, separated by commas, semicolons, tabs or
// spaces, with decimal points or commas, blank rows, # comments and title lines.
// What is ambiguous is an error that names the row.
func ReadCSV(r io.Reader, names []string) (set *Set, err error) {
	t, err := table.Read(r)
	if err == nil {
		set, err = fromTable(t, names)
	}
	if err != nil {
		return nil, fmt.Errorf("sample: %w", err)
	}
	return set, nil
}

func fromTable(t *table.Table, names []string) (*Set, error) {
	c, err := t.Weighted(names)
	if err != nil {
		return nil, err
	}
	set, err := adopt(c.Names, c.Values, c.Weights)
	if err != nil {
		return nil, errors.New(strings.TrimPrefix(err.Error(), "sample: "))
	}
	return set, nil
}

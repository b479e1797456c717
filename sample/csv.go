package sample

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"
)

// ReadFile is [ReadCSV] on the file at path.
func ReadFile(path string, names []string) (*Set, error) {
	set, err := readFile(path, names, true)
	if err != nil {
		return nil, fmt.Errorf("sample: %w", err)
	}
	return set, nil
}

// ReadColumns returns the named columns of a table, row after row. It reads as
// [ReadFile] does, but no column holds weights.
func ReadColumns(path string, names []string) ([]float64, error) {
	set, err := readFile(path, names, false)
	if err != nil {
		return nil, err
	}
	return set.values, nil
}

func readFile(path string, names []string, weighted bool) (*Set, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	set, err := readTable(file, names, weighted)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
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
func ReadCSV(r io.Reader, names []string) (*Set, error) {
	set, err := readTable(r, names, true)
	if err != nil {
		return nil, fmt.Errorf("sample: %w", err)
	}
	return set, nil
}

func readTable(r io.Reader, names []string, weighted bool) (*Set, error) {
	text, err := readText(r)
	if err != nil {
		return nil, err
	}
	rows, separator, err := splitRows(text)
	if err != nil {
		return nil, err
	}
	columns, data, err := findLayout(rows, names)
	if err == nil && weighted && columns.header != nil {
		err = columns.findWeight()
	}
	if err != nil {
		return nil, err
	}
	if columns.header != nil && columns.width == 1 && separator == ',' {
		// A spreadsheet writes no semicolon beside a single column of decimal commas.
		for i, r := range data {
			if joined := strings.TrimSpace(r.text); len(r.cells) == 2 && !strings.ContainsAny(joined, `." `) {
				data[i].cells = []string{joined}
			}
		}
	}
	var values, weights []float64
	var numbers decimals
	for _, r := range data {
		if r.comment || columns.header != nil && slices.Equal(r.cells, columns.header.cells) {
			continue
		}
		if err := columns.checkRow(r, separator); err != nil {
			return nil, err
		}
		if values, weights, err = columns.appendRow(values, weights, r, &numbers); err != nil {
			return nil, err
		}
	}
	if err := numbers.check(separator); err != nil {
		return nil, err
	}
	set, err := adopt(columns.names, values, weights)
	if err != nil {
		return nil, errors.New(strings.TrimPrefix(err.Error(), "sample: "))
	}
	return set, nil
}

// checkRow refuses a row whose cells cannot be matched to the columns, or that
// sums up the others.
func (l layout) checkRow(r row, separator rune) error {
	switch {
	case l.header == nil && len(r.cells) != l.width:
		return fmt.Errorf("row %d has %d values, but without a header it needs %d (%s); weights need a header, and decimal commas need semicolons",
			r.number, len(r.cells), l.width, strings.Join(l.names, ", "))
	case len(r.cells) > l.width:
		return fmt.Errorf("row %d has %d values, but the header in row %d has %d names; decimal commas need semicolons between the values",
			r.number, len(r.cells), l.header.number, l.width)
	case len(r.cells) < l.width && separator == ' ':
		return fmt.Errorf("row %d has %d values, but the header in row %d has %d names; spaces do not show which is missing",
			r.number, len(r.cells), l.header.number, l.width)
	}
	// A label stands before the numbers, and a remark behind them.
	for _, cell := range r.cells[:min(len(r.cells), slices.Min(l.places))] {
		if summaryLabel.MatchString(cell) {
			return fmt.Errorf("row %d: %.40q looks like a summary of other rows; delete the row, or rename it if it is a sample", r.number, cell)
		}
	}
	return nil
}

var summaryLabel = regexp.MustCompile(`(?i)^((grand |sub-?)?totals?|sum|mean|average|avg|summe|gesamt|mittelwert|somme|moyenne):?$`)

func (l layout) appendRow(values, weights []float64, r row, numbers *decimals) (_, _ []float64, err error) {
	read := func(place int, name string) float64 {
		var cell string
		if place < len(r.cells) {
			cell = r.cells[place]
		}
		value, cause := numbers.parse(cell, r.number)
		if cause != nil {
			err = cmp.Or(err, fmt.Errorf("row %d, column %s: %w", r.number, name, cause))
		}
		return value
	}
	for j, place := range l.places {
		values = append(values, read(place, l.names[j]))
	}
	if l.weight >= 0 {
		weight := read(l.weight, "weight")
		if weights = append(weights, weight); weight < 0 {
			return nil, nil, fmt.Errorf("row %d: the weight %v is negative", r.number, weight)
		}
	}
	return values, weights, err
}

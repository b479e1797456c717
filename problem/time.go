package problem

import (
	"context"
	"slices"
	"strings"

	"github.com/proxfem/proxfem/problem/internal/keys"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/sample"
)

type timeKeys struct {
	keys.Table
	End      float64               `help:"last time; the first is 0" is:"positive"`
	Steps    int                   `help:"number of equal steps" is:"positive"`
	Times    []float64             `help:"rising times that bound the steps, the initial one first"`
	Scheme   string                `help:"implicit Euler, which is the default, or the implicit midpoint rule" of:"euler midpoint"`
	Instants map[string][]float64  `help:"names for lists of rising times, for at and cost_at"`
	Series   map[string]seriesKeys `help:"names for data that are given at some times, and linear between them; a name also stands for those times"`
}

func (timeKeys) Variants() (string, []keys.Variant) {
	return "", keys.Variants("end steps", "times")
}

type seriesKeys struct {
	keys.Table
	File    keys.Path   `help:"CSV file with a header, and a row for each time"`
	Columns []string    `help:"its column of times, then one for each point and component; if absent, t, time or else the first, then the rest in their order"`
	Times   []float64   `help:"rising times"`
	Values  [][]float64 `help:"for each time, a value for each point and component"`
	Points  string      `help:"name of the points in [data] at which there are values; one value serves the whole mesh if absent"`
}

func (seriesKeys) Variants() (string, []keys.Variant) {
	return "", keys.Variants("file columns?", "times values")
}

func (b *builder) addTime(context.Context) (err error) {
	k := b.keys.Time
	if k.Node == nil {
		return nil
	}
	t := &reduced.Time{End: k.End, Steps: k.Steps, Times: k.Times, Instants: k.Instants, Series: map[string]reduced.Series{}}
	if k.Scheme == reduced.Midpoint.String() {
		t.Scheme = reduced.Midpoint
	}
	for name, series := range inOrder(k.Key("series"), k.Series) {
		read := series.listed
		if series.File != "" {
			read = series.fromTable
		}
		if t.Series[name], err = read(); err != nil {
			return err
		}
	}
	b.model.Time = t
	return nil
}

func (k seriesKeys) listed() (reduced.Series, error) {
	values, err := joinFor(k.Values, len(k.Times), "times")
	return reduced.Series{Times: k.Times, Points: k.Points, Values: values}, k.At("values").Wrap(err)
}

func (k seriesKeys) fromTable() (s reduced.Series, err error) {
	columns := k.Columns
	if err := checkRegular(k.File); err != nil {
		return s, k.At("file").Wrap(err)
	}
	if columns == nil {
		table, err := sample.ReadFile(string(k.File), nil)
		if err != nil {
			return s, k.At("file").Wrap(err)
		}
		columns = table.Names()
		isTime := func(name string) bool { return strings.EqualFold(name, "t") || strings.EqualFold(name, "time") }
		if i := slices.IndexFunc(columns, isTime); i > 0 {
			columns = slices.Concat(columns[i:i+1], columns[:i], columns[i+1:])
		}
	}
	if len(columns) < 2 {
		return s, k.At("columns").Errorf("a column of times and at least one of values are needed")
	}
	table, err := sample.ReadColumns(string(k.File), columns)
	for row := range slices.Chunk(table, len(columns)) {
		s.Times, s.Values = append(s.Times, row[0]), append(s.Values, row[1:]...)
	}
	s.Points = k.Points
	return s, k.At("file").Wrap(err)
}

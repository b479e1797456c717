package problem

import (
	"context"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/problem/internal/keys"
	"github.com/proxfem/proxfem/reduced"
)

type caseKeys struct {
	keys.Table
	Name   string               `help:"its label in results"`
	Weight float64              `help:"its weight among the cases; 1 if absent" is:"positive"`
	Data   map[string]datumKeys `help:"its own data, which add to or replace those of [data]"`
}

// allData lists the file's data, and then those of each case.
func (f *File) allData() (list []datumKeys) {
	for _, k := range f.data() {
		list = append(list, k)
	}
	for _, c := range f.keys.Case {
		for _, k := range inOrder(c.Key("data"), c.Data) {
			list = append(list, k)
		}
	}
	return list
}

func (b *builder) addCases(ctx context.Context) (err error) {
	for _, c := range b.keys.Case {
		own := fem.Data{}
		for name, k := range inOrder(c.Key("data"), c.Data) {
			if k.Modes > 0 {
				return k.Errorf("a random field belongs in [data]")
			}
			if own[name], err = data()[k.Variant].Build(b, ctx, k); err != nil {
				return err
			}
		}
		b.model.Cases = append(b.model.Cases, reduced.Case{Name: c.Name, Weight: c.Weight, Data: own})
	}
	return nil
}

package cli_test

import (
	"context"
	"os"

	"github.com/proxfem/proxfem/cli"
	"github.com/proxfem/proxfem/pdes/semilinear"
	"github.com/proxfem/proxfem/reduced"
)

func ExampleDefine() {
	type parameters struct {
		Warmth float64 `help:"temperature wanted at the sensor"`
	}
	heat := cli.Define("heat", "a plate with a sensor", parameters{Warmth: 0.2}, func(p parameters) (reduced.Model, error) {
		plate := semilinear.Defaults()
		plate.W = p.Warmth
		return semilinear.Model(plate)
	})
	// A program calls cli.Main(heat) instead.
	cli.Run(context.Background(), []string{"models"}, os.Stdout, os.Stderr, heat)
	// Output:
	// heat: a plate with a sensor
	//   warmth=0.2  temperature wanted at the sensor
}

// Proxfem solves problem files and the two problems of Kouri's paper (arXiv:2604.07216),
// runs refinement studies of them, and reproduces the paper's tables. Try
//
//	proxfem new plate
//	proxfem solve plate.toml
//	proxfem solve semilinear
//	proxfem --help
package main

import (
	"embed"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/proxfem/proxfem/cli"
	"github.com/proxfem/proxfem/pdes/burgers"
	"github.com/proxfem/proxfem/pdes/semilinear"
	"github.com/proxfem/proxfem/sample"
)

//go:embed templates
var templates embed.FS

func main() { cli.Main(entries()...) }

func entries() []cli.Entry {
	flow := cli.Define("burgers", "risk-averse control of Burgers' equation", burgers.Defaults(), burgers.Model)
	flow.Sampler = func(_ burgers.Parameters, n int, seed uint64) (*sample.Set, error) {
		var parameters []sample.Parameter
		for _, name := range []string{"xi1", "xi2", "xi3", "xi4"} {
			parameters = append(parameters, sample.Parameter{Name: name, Distribution: distuv.Uniform{Min: -1, Max: 1}})
		}
		return sample.MonteCarlo(parameters, n, seed)
	}
	heat := cli.Define("semilinear", "sparse control of a semilinear heat equation", semilinear.Defaults(), semilinear.Model)
	return []cli.Entry{flow, heat, cli.Templates(templates), cli.Tables()}
}

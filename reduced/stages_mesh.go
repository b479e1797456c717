package reduced

import "github.com/proxfem/proxfem/mesh"

func (p *Problem) coarserMeshes() []*mesh.Mesh { return nil }

package gmsh

import "slices"

// entities reads which physical groups each point, curve, surface and volume is in.
func (p *parser) entities() {
	p.raw = p.order
	partitioned := p.section == "PartitionedEntities"
	if partitioned {
		p.size()
		for range 2 * p.count(4) {
			p.integer() // ghost entities
		}
	}
	for dim, count := range [4]int{p.count(8), p.count(8), p.count(8), p.count(8)} {
		for i := 0; i < count && p.err == nil; i++ {
			p.entity(dim, partitioned)
		}
	}
}

func (p *parser) entity(dim int, partitioned bool) {
	tag, parentDim := p.integer(), dim
	if partitioned {
		parentDim = p.integer()
		p.integer()
		p.tags()
	}
	for range min(3+3*dim, 6) {
		p.float() // a point, or a box
	}
	// The rim of a partition inherits groups of another dimension, which are not its own.
	if groups := p.tags(); parentDim == dim {
		p.groupsOf[key{dim, tag}] = groups
	}
	if dim > 0 {
		p.tags() // what bounds it
	}
}

// tags reads a list, without the signs that give orientations.
func (p *parser) tags() (tags []int) {
	for range p.count(2) {
		if tag := p.integer(); tag != 0 {
			tags = append(tags, max(tag, -tag))
		}
	}
	slices.Sort(tags)
	return slices.Compact(tags)
}

// blocks reads a section of blocks, each with read, which returns its number of items.
func (p *parser) blocks(read func() int) {
	p.raw = p.order
	blocks, total, found := p.count(8), p.count(4), 0
	p.size() // the least and the greatest tag
	p.size()
	for i := 0; i < blocks && p.err == nil; i++ {
		found += read()
	}
	if found != total {
		p.fail("the header promises %d items, but there are %d", total, found)
	}
}

func (p *parser) nodes4() {
	p.blocks(func() int {
		dim, _, parametric, count := p.integer(), p.integer(), p.integer(), p.count(8)
		if dim < 0 || dim > 3 || parametric < 0 || parametric > 1 {
			p.fail("a block has the dimension %d and the parametric flag %d", dim, parametric)
		}
		for i := 0; i < count && p.err == nil; i++ {
			p.addNode(p.size())
		}
		for i := 0; i < count && p.err == nil; i++ {
			p.position(dim * parametric)
		}
		return count
	})
}

func (p *parser) elements4() {
	p.blocks(func() int {
		entity, shape, count := key{p.integer(), p.integer()}, p.shape(), p.count(4)
		for i := 0; i < count && p.err == nil; i++ {
			p.size()
			p.element(shape, p.groupsOf[entity], p.size)
		}
		return count
	})
}

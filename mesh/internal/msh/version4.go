package msh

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
	numbers := 6 // of a box, or since version 4.1 of a point
	if dim == 0 && p.version == 4.1 {
		numbers = 3
	}
	for range numbers {
		p.float()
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
	if p.version == 4.1 {
		p.size() // the least and the greatest tag
		p.size()
	}
	for i := 0; i < blocks && p.err == nil; i++ {
		found += read()
	}
	if found != total {
		p.fail("the header promises %d items, but there are %d", total, found)
	}
}

// entityOfBlock reads the dimension and the tag, which version 4.0 has the other way round.
func (p *parser) entityOfBlock() key {
	first, second := p.integer(), p.integer()
	if p.version == 4 {
		return key{second, first}
	}
	return key{first, second}
}

// tag reads the tag of a node or an element.
func (p *parser) tag() int {
	if p.version == 4 {
		return p.integer()
	}
	return p.size()
}

func (p *parser) nodes4() {
	p.blocks(func() int {
		dim, parametric, count := p.entityOfBlock().dim, p.integer(), p.count(8)
		if dim < 0 || dim > 3 || parametric < 0 || parametric > 1 {
			p.fail("a block has the dimension %d and the parametric flag %d", dim, parametric)
		}
		// Version 4.0 has each tag before its position, and 4.1 all tags first.
		for i := 0; p.version == 4.1 && i < count && p.err == nil; i++ {
			p.addNode(p.tag())
		}
		for i := 0; i < count && p.err == nil; i++ {
			if p.version == 4 {
				p.addNode(p.tag())
			}
			p.position(dim * parametric)
		}
		return count
	})
}

func (p *parser) elements4() {
	p.blocks(func() int {
		entity, shape, count := p.entityOfBlock(), p.shape(), p.count(4)
		for i := 0; i < count && p.err == nil; i++ {
			p.element(p.tag(), shape, p.groupsOf[entity], p.tag)
		}
		return count
	})
}

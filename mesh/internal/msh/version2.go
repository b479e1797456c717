package msh

func (p *parser) nodes2() {
	if p.section == "ParametricNodes" {
		p.fail("parametric nodes are supported in version 4.1 only; save the mesh without them")
	}
	count := p.count(8)
	p.endRecord()
	p.raw = p.order
	for i := 0; i < count && p.err == nil; i++ {
		p.addNode(p.integer())
		p.position(0)
	}
}

func (p *parser) elements2() {
	count := p.count(8)
	p.endRecord()
	p.raw = p.order
	for count > 0 && p.err == nil {
		if p.raw == nil {
			p.element2(p.integer(), p.shape(), p.bounded(p.integer(), 2))
			count--
			continue
		}
		shape, run, tags := p.shape(), p.integer(), p.bounded(p.integer(), 4)
		if run < 0 || run > count {
			p.fail("a block has %d elements, but %d are left", run, count)
		}
		for i := 0; i < run && p.err == nil; i++ {
			p.element2(p.integer(), shape, tags)
		}
		count -= run
	}
}

// element2 reads the tags and nodes of an element. The first tag is its physical group.
func (p *parser) element2(number int, s shape, tags int) {
	var groups []int
	for k := range tags {
		if tag := p.integer(); k == 0 && tag != 0 {
			groups = []int{max(tag, -tag)}
		}
	}
	p.element(number, s, groups, p.integer)
}

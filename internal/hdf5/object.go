package hdf5

import "cmp"

// The types of the messages in an object's header.
const (
	dataspaceMessage    = 0x01
	linkInfoMessage     = 0x02
	datatypeMessage     = 0x03
	fillValueMessage    = 0x05
	linkMessage         = 0x06
	externalMessage     = 0x07
	layoutMessage       = 0x08
	filtersMessage      = 0x0b
	continuationMessage = 0x10
	symbolTableMessage  = 0x11
)

// object is the messages of a group or a dataset, by type.
type object map[uint64][]cursor

// message returns the first message of a type, or nil.
func (o object) message(kind uint64) *cursor {
	if len(o[kind]) == 0 {
		return nil
	}
	return new(o[kind][0])
}

// object reads a header of version 1 or 2, with its continuations.
func (f *file) object(address uint64) (object, error) {
	if address == undefined {
		return nil, unsupported("a link to another place or file")
	}
	c := f.at(address, 16)
	old := c.err != nil || c.rest[0] == 1
	// A message begins with its type, size and flags, and then some bytes that do not matter here.
	typeSize, unused := uint64(2), uint64(3)
	var block *cursor
	if old {
		c.skip(8)
		block = f.at(address+16, c.uint(4))
	} else {
		c.expect("OHDR\x02")
		flags := c.uint(1)
		const hasOrder, hasLimits, hasTimes = 0x04, 0x10, 0x20
		at, width := address+6+(flags&hasTimes)/2+(flags&hasLimits)/4, uint64(1)<<(flags&3)
		block, typeSize, unused = f.at(at+width, f.at(at, width).uint(width)), 1, (flags&hasOrder)/2
	}
	o := object{}
	for blocks := []*cursor{block}; len(blocks) > 0 && c.err == nil; blocks = blocks[1:] {
		b := blocks[0]
		for b.err == nil && uint64(len(b.rest)) >= typeSize+3+unused {
			kind, size, flags := b.uint(typeSize), b.uint(2), b.uint(1)
			b.skip(unused)
			m := cursor{rest: b.bytes(size)}
			if isShared := flags&2 != 0; isShared {
				m.fail(unsupported("a named datatype or another shared message"))
			}
			switch {
			case kind == continuationMessage && old:
				blocks = append(blocks, f.at(m.uint(8), m.uint(8)))
			case kind == continuationMessage:
				const checksumSize = 4
				next := f.at(m.uint(8), m.uint(8)-checksumSize)
				next.expect("OCHK")
				blocks = append(blocks, next)
			case kind > 0 && kind <= symbolTableMessage:
				o[kind] = append(o[kind], m)
			}
		}
		c.fail(b.err)
	}
	return o, c.err
}

// links returns the addresses of a group's members by name. That of a soft or external link is undefined.
func (f *file) links(group object) (map[string]uint64, error) {
	links := map[string]uint64{}
	if m := group.message(symbolTableMessage); m != nil {
		return links, cmp.Or(f.readSymbols(m.uint(8), m.uint(8), links), m.err)
	}
	if m := group.message(linkInfoMessage); m != nil {
		m.skip(1)
		m.skipIf(m.uint(1)&1, 8)
		if heap := m.uint(8); m.err == nil && heap != undefined {
			return nil, unsupported("a group whose many members are in a fractal heap")
		}
	}
	for _, m := range group[linkMessage] {
		const hasOrder, hasKind, hasEncoding = 0x04, 0x08, 0x10
		m.skip(1)
		flags := m.uint(1)
		isHard := flags&hasKind == 0 || m.uint(1) == 0
		m.skipIf(flags&hasOrder, 8)
		m.skipIf(flags&hasEncoding, 1)
		name := string(m.bytes(m.uint(1 << (flags & 3))))
		if links[name] = undefined; isHard {
			links[name] = m.uint(8)
		}
		if m.err != nil {
			return nil, m.err
		}
	}
	return links, nil
}

// symbolSize is that of an entry in a symbol table.
const symbolSize = 40

// readSymbols adds the members of a group of the first kind: a B-tree of symbol tables, with the names in a heap.
func (f *file) readSymbols(tree, heap uint64, links map[string]uint64) error {
	h := f.at(heap, 32)
	h.expect("HEAP\x00\x00\x00\x00")
	size := h.uint(8)
	h.skip(8)
	names := f.at(h.uint(8), size)
	if err := cmp.Or(h.err, names.err); err != nil {
		return err
	}
	return f.walk(tree, 8, func(_ *cursor, address uint64) error {
		head := f.at(address, 8)
		head.expect("SNOD\x01\x00")
		c := f.at(address+8, head.uint(2)*symbolSize)
		for c.err == nil && len(c.rest) > 0 {
			const longestName = 256
			at := *names
			at.skip(c.uint(8))
			at.rest = at.rest[:min(len(at.rest), longestName)]
			links[at.name(1)] = c.uint(8)
			c.skip(symbolSize - 16)
		}
		return cmp.Or(head.err, c.err)
	})
}

// walk visits the leaves of a B-tree of version 1, in order.
func (f *file) walk(address, keySize uint64, visit func(key *cursor, child uint64) error) error {
	const headSize = 24
	for nodes := []uint64{address}; len(nodes) > 0; nodes = nodes[1:] {
		head := f.at(nodes[0], headSize)
		head.expect("TREE")
		head.skip(1)
		isLeaf := head.uint(1) == 0
		c := f.at(nodes[0]+headSize, head.uint(2)*(keySize+8))
		for c.err == nil && len(c.rest) > 0 {
			if key, child := c.bytes(keySize), c.uint(8); isLeaf {
				c.fail(visit(&cursor{rest: key}, child))
			} else {
				nodes = append(nodes, child)
			}
		}
		if err := cmp.Or(head.err, c.err); err != nil {
			return err
		}
	}
	return nil
}

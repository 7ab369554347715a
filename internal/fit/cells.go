package fit

// cells is a uniform grid that finds the emitters near a point. An emitter stays in the cell in which it
// was added, so those that move far are missed until the next reset.
type cells struct {
	side         float64
	across, down int
	members      [][]int
	found        []int
}

// reset empties the cells, and makes them of the given side over a tile.
func (c *cells) reset(width, height int, side float64) {
	c.side, c.across, c.down = side, int(float64(width)/side)+1, int(float64(height)/side)+1
	for len(c.members) < c.across*c.down {
		c.members = append(c.members, nil)
	}
	for i := range c.across * c.down {
		c.members[i] = c.members[i][:0]
	}
}

func (c *cells) locate(p emitter) (column, row int) {
	return min(max(int(p.X/c.side), 0), c.across-1), min(max(int(p.Y/c.side), 0), c.down-1)
}

func (c *cells) add(index int, p emitter) {
	column, row := c.locate(p)
	c.members[row*c.across+column] = append(c.members[row*c.across+column], index)
}

// near returns the indexes of all that are within a side of p, and of some others. It is valid
// until the next call.
func (c *cells) near(p emitter) []int {
	column, row := c.locate(p)
	c.found = c.found[:0]
	for y := max(row-1, 0); y < min(row+2, c.down); y++ {
		for _, members := range c.members[y*c.across:][max(column-1, 0):min(column+2, c.across)] {
			for _, index := range members { //nolint:staticcheck // A cell holds one or two, too few for a call to copy them.
				c.found = append(c.found, index)
			}
		}
	}
	return c.found
}

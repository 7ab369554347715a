package stack

import (
	"errors"
	"fmt"
	"image"
	"slices"
	"strconv"
	"strings"

	"github.com/punctum/punctum/internal/stack/format"
)

// The values of --split.
const (
	LeftRight = "left-right"
	TopBottom = "top-bottom"
)

// Channels is a choice of channels: all, or those with some numbers. The zero value is no choice.
type Channels struct {
	All     bool
	Numbers []int
}

// Several is false for one number or none.
func (c Channels) Several() bool { return c.All || len(c.Numbers) > 1 }

// One is the only number, or else 0.
func (c Channels) One() int {
	if len(c.Numbers) != 1 {
		return 0
	}
	return c.Numbers[0]
}

// UnmarshalText reads "all", or numbers between commas.
func (c *Channels) UnmarshalText(text []byte) error {
	*c = Channels{All: strings.EqualFold(strings.TrimSpace(string(text)), "all")}
	if c.All || len(text) == 0 {
		return nil
	}
	for field := range strings.SplitSeq(string(text), ",") {
		n, ok := parseAtLeast(field, 1)
		if !ok || slices.Contains(c.Numbers, n) {
			return errors.New("give a channel, counting from 1, several different ones such as 1,3, or all")
		}
		c.Numbers = append(c.Numbers, n)
	}
	return nil
}

// MarshalText writes what UnmarshalText reads.
func (c Channels) MarshalText() ([]byte, error) {
	if c.All {
		return []byte("all"), nil
	}
	var fields []string
	for _, n := range c.Numbers {
		fields = append(fields, strconv.Itoa(n))
	}
	return []byte(strings.Join(fields, ",")), nil
}

// Channel is one of a dataset's channels, however it was recorded.
type Channel struct {
	// Number counts from 1. Name is that in the metadata, or else made from the number.
	Number int
	Name   string
	// Selection selects it.
	Selection Selection
}

// ChannelCount is the number of channels on the dataset's axis, and twice that if its frames are split.
func (d *Dataset) ChannelCount(split string) int { return d.channelAxis(split).Size }

// Channels returns the chosen channels of a selection. In a dataset that has only one, the frames that the
// selection steps over are the others.
func (d *Dataset) Channels(s Selection, chosen Channels) (channels []Channel, err error) {
	axis := d.channelAxis(s.Split)
	inTurn := axis.Size == 1 && s.Frames.Step > 1
	if inTurn {
		axis = Axis{Size: s.Frames.Step}
	}
	numbers := chosen.Numbers
	for n := 1; chosen.All && n <= axis.Size; n++ {
		numbers = append(numbers, n)
		if n > mostChannels {
			return nil, d.usage("it has %d channels, and one report takes up to %d; choose some, as in --channel 1,2,3", axis.Size, mostChannels)
		}
	}
	for _, n := range numbers {
		c := Channel{n, fmt.Sprintf("channel %d", n), s}
		switch {
		case n > axis.Size && axis.Size == 1:
			return nil, d.usage("--channel %d is given but it has only one channel; if its frames hold two views add --split, and if channels take turns --frames 1::2", n)
		case n > axis.Size:
			return nil, d.usage("--channel %d is not among its channels; choose from %s", n, axis.Choices())
		case inTurn:
			c.Selection.Channel, c.Selection.Frames.First = 0, max(s.Frames.First, 1)+n-1
		default:
			c.Selection.Channel = n
		}
		if axis.Labels != nil && axis.Labels[n-1] != "" {
			c.Name = axis.Labels[n-1]
		}
		channels = append(channels, c)
	}
	return channels, nil
}

// mostChannels is how many "all" may stand for. Each is a run that is open until the last has finished.
const mostChannels = 64

// channelAxis has two channels for each of the dataset's if its frames are split.
func (d *Dataset) channelAxis(split string) Axis {
	axis := d.axis(format.Channel)
	if split == "" {
		return axis
	}
	halves := Axis{Name: axis.Name, Size: 2 * axis.Size}
	for i := range halves.Size {
		label := strings.Split(split, "-")[i%2]
		if axis.Size > 1 {
			label += fmt.Sprintf(" of channel %d", i/2+1)
		}
		halves.Labels = append(halves.Labels, label)
	}
	return halves
}

// chooseHalf sets the part of the planes that the movie's channel covers, and returns the selection of those planes.
// The middle column or row of an odd size belongs to neither half.
func (m *Movie) chooseHalf(s Selection) (Selection, error) {
	d := m.dataset
	m.Half = image.Rect(0, 0, d.Width, d.Height)
	if s.Split == "" {
		return s, nil
	}
	if axis := d.channelAxis(s.Split); s.Channel < 1 || s.Channel > axis.Size {
		return s, d.usage("with --split it has %d channels (%s); choose with --channel N or --channel all", axis.Size, axis.Choices())
	}
	if s.Split == LeftRight {
		m.Half.Max.X /= 2
	} else {
		m.Half.Max.Y /= 2
	}
	if s.Channel%2 == 0 {
		m.Half = m.Half.Add(image.Pt(d.Width, d.Height).Sub(m.Half.Max))
	}
	s.Channel = (s.Channel + 1) / 2
	return s, nil
}

// Description is that of the dataset as if its planes were only the movie's half.
func (m *Movie) Description() Description {
	d := m.dataset.Description
	d.Width, d.Height = m.Half.Dx(), m.Half.Dy()
	if d.Origin != nil {
		d.Origin = new(d.Origin.Add(m.Half.Min))
	}
	return d
}

// InPlane is where the movie's Region lies in the dataset's planes.
func (m *Movie) InPlane() Region {
	return Region{m.Region.X + m.Half.Min.X, m.Region.Y + m.Half.Min.Y, m.Region.Width, m.Region.Height}
}

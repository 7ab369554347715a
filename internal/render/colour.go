package render

// Colour is red, green and blue, each from 0 to 1.
type Colour [3]float32

// rainbow runs from the lowest value to the highest. Each colour has one full part, so none is lost on black.
var rainbow = []Colour{{0.35, 0.3, 1}, {0, 0.8, 1}, {0.1, 1, 0.3}, {1, 0.9, 0}, {1, 0.2, 0.15}}

// Rainbow returns the colour at a share of the way from the lowest depth or time to the highest.
func Rainbow(share float64) (c Colour) {
	at := min(max(share, 0), 1) * float64(len(rainbow)-1)
	below := min(int(at), len(rainbow)-2)
	for i, low := range rainbow[below] {
		c[i] = low + float32(at-float64(below))*(rainbow[below+1][i]-low)
	}
	return c
}

// channelColours begin with magenta and green, which colour-blind readers tell apart, and which add up to white.
var channelColours = []Colour{
	{1, 0, 1}, {0, 1, 0}, {0, 0.7, 1}, {1, 0.6, 0}, {1, 0.1, 0.1}, {1, 1, 0}, {0.4, 0.35, 1}, {0, 1, 0.75}, {1, 0.6, 0.7}, {0.85, 0.85, 0.85},
}

// ChannelColour returns the colour of a channel, counted from 1. After ten the colours come again.
func ChannelColour(channel int) Colour { return channelColours[max(channel-1, 0)%len(channelColours)] }

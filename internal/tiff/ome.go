package tiff

import (
	"encoding/xml"
	"fmt"
	"strings"
)

// omeDescription describes a stack of several channels in OME-XML, which has a place for their names.
func (s Series) omeDescription() string {
	var text strings.Builder
	fmt.Fprintf(&text, `<?xml version="1.0" encoding="UTF-8"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"><Image ID="Image:0">`+
		`<Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="%s" SizeX="%d" SizeY="%d" SizeZ="%d" SizeC="%d" SizeT="%d"`,
		map[SampleType]string{Uint16: "uint16", Float32: "float"}[s.Type], s.Width, s.Height, s.Slices, len(s.Channels), s.Frames/s.Slices/len(s.Channels))
	if s.PixelSize > 0 {
		fmt.Fprintf(&text, ` PhysicalSizeX="%.9g" PhysicalSizeY="%.9[1]g"`, s.PixelSize/1000)
	}
	if s.ZStep > 0 {
		fmt.Fprintf(&text, ` PhysicalSizeZ="%.9g"`, s.ZStep/1000)
	}
	text.WriteString(">")
	for i, name := range s.Channels {
		fmt.Fprintf(&text, `<Channel ID="Channel:0:%d" SamplesPerPixel="1" Name="`, i)
		_ = xml.EscapeText(&text, []byte(name)) // a Builder does not fail
		text.WriteString(`"/>`)
	}
	return text.String() + "<TiffData/></Pixels></Image></OME>\x00"
}

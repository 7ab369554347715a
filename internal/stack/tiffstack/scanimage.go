package tiffstack

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"strings"

	"github.com/punctum/punctum/internal/stack/format"
	"github.com/punctum/punctum/internal/tiff"
)

const formatScanImage = "ScanImage"

// scanImageMagic follows the BigTIFF header, and is followed by a version and two lengths.
const scanImageMagic = 0x07030301

// scanImageSettings holds MATLAB assignments by the last word of their names, which is what stays
// the same from version 3 on. The exception is "enable", kept only for fast focusing.
type scanImageSettings map[string]string

// readScanImage reads the settings that ScanImage puts in the description, or since 2016 after the
// header and in the Software tag.
func readScanImage(p *part, h *header) error {
	texts, err := h.Texts(tiff.TagSoftware)
	if b, err := h.file.Bytes(16, 16); err == nil && binary.LittleEndian.Uint32(b) == scanImageMagic {
		if static, err := h.file.Bytes(32, int64(binary.LittleEndian.Uint32(b[8:]))); err == nil {
			texts = append(texts, static)
		}
	}
	for _, text := range append(texts, h.descriptions...) {
		if !bytes.HasPrefix(text, []byte("SI.")) && !bytes.HasPrefix(text, []byte("state.")) &&
			!bytes.Contains(text, []byte("scanimage.SI")) && !bytes.Contains(text, []byte("\nSI.h")) {
			continue
		}
		settings := scanImageSettings{}
		for name, value := range keyValues(text) {
			if !strings.HasSuffix(name, ".enable") {
				settings[name[strings.LastIndexByte(name, '.')+1:]] = value
			} else if strings.Contains(name, "hFastZ.") || strings.Contains(name, "hStackManager.") {
				settings[strings.TrimPrefix(name[strings.LastIndex(name, ".h")+1:], "h")] = value
			}
		}
		p.recognise(formatScanImage)
		p.arrange(true, settings.order()...)
	}
	return err
}

func (s scanImageSettings) first(names ...string) string {
	for _, name := range names {
		if s[name] != "" {
			return s[name]
		}
	}
	return ""
}

func (s scanImageSettings) on(names ...string) bool {
	value := s.first(names...)
	return value == "true" || value == "1"
}

// order is channel, repeated frames, slice, then volumes without end.
func (s scanImageSettings) order() order {
	saved := strings.FieldsFunc(s.first("channelSave", "channelsSave"), func(r rune) bool { return r < '0' || r > '9' })
	channels := extent(format.Channel, cmp.Or(len(saved), count(s["numberOfChannelsSave"])))
	volumes := extent(format.Time, maxExtent)
	slices := count(s.first("actualNumSlices", "numSlices", "stackNumSlices", "numberOfZSlices"))
	// The number of slices keeps its last value while stacks are switched off.
	if slices <= 1 || s["StackManager.enable"] != "" && !s.on("StackManager.enable") {
		return order{channels, volumes}
	}
	repeats := s.first("framesPerSlice", "acqNumFrames", "numberOfFrames")
	if s.on("FastZ.enable", "fastZEnable") || s["stackMode"] == "'fast'" {
		if s["stackMode"] == "" {
			repeats = "1"
		}
		// The frames taken while the focus flies back are in the file, as further slices.
		if s.on("discardFlybackFrames", "fastZDiscardFlybackFrames") {
			slices += count(s.first("numDiscardFlybackFrames", "fastZNumDiscardFrames"))
		}
		slices = max(slices, count(s["numFramesPerVolumeWithFlyback"])/max(1, count(repeats)))
	}
	if strings.EqualFold(repeats, "Inf") {
		return order{channels, volumes}
	}
	frames := count(repeats) / max(1, count(s.first("logAverageFactor", "acqNumAveragedFrames", "numAvgFramesSave")))
	if s.on("averaging") {
		frames = 1
	}
	return order{channels, extent(format.Time, frames), extent(format.Slice, slices), volumes}
}

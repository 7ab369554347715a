package nd2

import (
	"cmp"
	"math"

	"github.com/punctum/punctum/internal/stack/format"
)

// picturePlanes lists the descriptions of the channels.
func picturePlanes(picture *node) []*node {
	planes := picture.child("sPicturePlanes")
	if list := planes.child("sPlaneNew").list(); list != nil {
		return list
	}
	return planes.child("sPlane").list()
}

// describe records the calibration, the names and the optics.
func describe(s *format.Scan, picture *node, l loops, channels int) {
	micron := format.UnitLength("um")
	width := picture.float("dCalibration") * micron
	if picture.count("bCalibrated") == 0 {
		width = 0
	}
	s.Calibrate(width, width*picture.float("dAspect"), l.zStep*micron)
	for i, name := range l.positions {
		s.Labels.Set(format.Position, int32(i), name)
	}
	planes := picturePlanes(picture)
	if len(planes) != channels {
		return
	}
	samples := picture.child("sPicturePlanes").child("sSampleSetting").list()
	for i, plane := range planes {
		var sample *node
		if k := plane.count("uiSampleIndex"); k < len(samples) {
			sample = samples[k]
		}
		// Older files describe the objective in the picture, and newer ones for each channel.
		objective := sample.child("pObjectiveSetting")
		name := cmp.Or(objective.value("wsObjectiveName").text, picture.value("wsObjectiveName").text)
		o := format.Optics{
			Aperture:       positive(picture.float("dObjectiveNA"), objective.float("dObjectiveNA")),
			ImmersionIndex: positive(picture.float("dRefractIndex1"), objective.float("dRefractIndex"), format.ImmersionOf(name)),
			Emission:       wavelength(plane, "m_EmissionSpectrum", 0), Modality: modality(plane),
		}
		limit := o.Emission
		if o.Modality == format.Multiphoton {
			limit = math.MaxFloat64
		}
		o.Excitation = wavelength(plane, "m_ExcitationSpectrum", limit)
		magnification := positive(objective.float("dObjectiveMag"), picture.float("dObjectiveMag"), format.MagnificationOf(name))
		o.Pinhole = o.AiryUnits(positive(plane.float("dPinholeDiameter"), 2*picture.float("dPinholeRadius"))*micron,
			magnification*positive(sample.float("dObjectiveToPinholeZoom"), 1))
		if channels == 1 {
			s.Timing.Exposure = sample.float("dExposureTime")
		}
		s.Optics = append(s.Optics, o)
		s.Labels.Set(format.Channel, int32(i), plane.value("sDescription").text)
	}
}

// positive returns the first value above zero, since an unknown one is 0 or -1.
func positive(values ...float64) float64 {
	for _, v := range values {
		if v > 0 {
			return v
		}
	}
	return 0
}

// wavelength reads a spectrum of the channel's dye, or else of the first filter that has one. Of several
// lines or bands it takes the longest below a limit, which for excitation is the emission.
func wavelength(plane *node, spectrum string, limit float64) float64 {
	for _, source := range append([]*node{plane.child("pFluorescentProbe")}, plane.child("pFilterPath").child("m_pFilter").list()...) {
		lines, best := linesOf(source.child(spectrum)), 0.0
		for _, line := range lines {
			if len(lines) == 1 || line < limit {
				best = max(best, line)
			}
		}
		if best > 0 {
			return best
		}
	}
	return 0
}

// linesOf lists the laser lines of a spectrum, the middles of its bands, and the peak of its curve.
func linesOf(spectrum *node) (lines []float64) {
	const curve, risingEdge, fallingEdge, line = 1, 2, 3, 4
	var rise, peak, highest float64
	for _, point := range spectrum.child("pPoint").list() {
		at := cmp.Or(point.float("dWavelength"), point.float("uiWavelength"))
		switch kind, height := point.count("eType"), point.float("dTValue"); {
		case kind == line:
			lines = append(lines, at)
		case kind == risingEdge:
			rise = at
		case kind == fallingEdge && rise > 0:
			lines = append(lines, (rise+at)/2)
		case kind == curve && height > highest:
			peak, highest = at, height
		}
	}
	if peak > 0 {
		lines = append(lines, peak)
	}
	return lines
}

// modality reads the bits of version 3, or the number that older files have.
func modality(plane *node) format.Modality {
	const cameraBit, confocalBits, diskBits, structuredBits, multiphotonBit = 0x100, 0x3e00, 0x400 | 0x40000000, 0xc000, 0x10000
	if older := plane.child("eModality"); older != nil && plane.child("uiModalityMask") == nil {
		return map[format.Number]format.Modality{0: format.Widefield, 2: format.Confocal, 3: format.SpinningDisk, 4: format.Confocal, 5: format.Multiphoton,
			8: format.Confocal, 9: format.Confocal, 10: format.Confocal, 11: format.Confocal, 12: format.Confocal}[older.number]
	}
	switch mask := plane.value("uiModalityMask").number.Length(); {
	case mask&multiphotonBit != 0:
		return format.Multiphoton
	case mask&diskBits != 0:
		return format.SpinningDisk
	case mask&confocalBits != 0:
		return format.Confocal
	case mask&cameraBit != 0 && mask&structuredBits == 0:
		return format.Widefield
	}
	return ""
}

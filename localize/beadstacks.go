package localize

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"image"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/psf"
)

// BeadStacks are z-stacks of beads, from which [Calibrate] measures the PSF of a 3-D run. Only Calibrate
// needs their pixels, so as text they are just a hash of them.
type BeadStacks struct {
	stacks []frame.Frames
	hash   string
	area   image.Rectangle
	maps   psf.Maps
	// views has the settings of each view, in place of all that, after JoinViews.
	views []Settings
}

// NewBeadStacks takes stacks whose planes are in the order of depth, [Settings.ZStep] apart. The middle
// plane of each is at a depth of zero. The caller must not change them afterwards.
func NewBeadStacks(stacks ...frame.Frames) *BeadStacks {
	hash := sha256.New()
	for _, stack := range stacks {
		for k, f := range stack {
			// A hash takes all that is written to it.
			_ = binary.Write(hash, binary.LittleEndian, [3]int64{int64(k), int64(f.Width), int64(f.Height)})
			_ = binary.Write(hash, binary.LittleEndian, f.Pix)
		}
	}
	return &BeadStacks{stacks: stacks, hash: hex.EncodeToString(hash.Sum(nil))}
}

// Placed returns the stacks for frames that are a region of what the camera saw. Whole is all that it saw, and shown the
// part that the stacks show, both in the frames' pixels. Without this, stacks that have the size of the frames are taken to show them.
//
// Maps is empty, or what [Calibration.PSFMaps] returned for the PSF from which the stacks were made. It is an error if they
// span neither the whole nor the frames.
func (b *BeadStacks) Placed(frames image.Point, whole, shown image.Rectangle, maps string) (*BeadStacks, error) {
	placed := *b
	if placed.area = shown; maps != "" {
		if err := json.Unmarshal([]byte(maps), &placed.maps); err != nil || !new(psf.Model{Pupil: psf.NewPupil(1), Maps: placed.maps}).Valid() {
			return nil, errors.New("its maps of the field are damaged; give the bead stacks themselves")
		}
		spanned := placed.maps.Area
		if placed.maps.Area = spanned.Add(whole.Min); placed.maps.Area != whole && placed.maps.Area != (image.Rectangle{Max: frames}) {
			return nil, fmt.Errorf("its PSF varies across %dx%d pixels that are not those of these frames; give the bead stacks themselves", spanned.Dx(), spanned.Dy())
		}
	}
	if maps != "" || shown != (image.Rectangle{Max: frames}) {
		placed.hash = fmt.Sprintf("%x", sha256.Sum256(fmt.Append(nil, b.hash, shown, placed.maps)))
	}
	return &placed, nil
}

// MarshalText implements encoding.TextMarshaler.
func (b *BeadStacks) MarshalText() ([]byte, error) { return []byte(b.hash), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (b *BeadStacks) UnmarshalText(text []byte) error {
	*b = BeadStacks{hash: string(text)}
	return nil
}

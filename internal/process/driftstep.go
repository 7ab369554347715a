package process

import "errors"

// The values of --drift-from, besides auto.
const (
	FromBeads     = "beads"
	FromMolecules = "molecules"
)

// mostDisagreement is that of beads which get no warning, in nm: about the uncertainty of a dim molecule.
const mostDisagreement = 15

// mostUnseenFrames at the end may lack a bead without a warning.
const mostUnseenFrames = 20

// removeDrift warns and leaves the table as it is if the molecules cannot show the drift.
func removeDrift(r *Result, s Settings) (err error) {
	if !s.Drift {
		return nil
	}
	if r.Beads != nil && s.DriftFrom != FromMolecules {
		if err := r.followBeads(s); err != nil && s.DriftFrom == FromBeads {
			return err
		} else if err != nil {
			r.warn("the drift is estimated from the molecules, since %v", err)
		}
	}
	if r.Drift == nil {
		if r.Drift, err = EstimateDrift(r.Rows, r.Field, s.DriftSegments); err != nil {
			return r.warnOfNoDrift("drift", err)
		}
		r.DriftFrom = FromMolecules
	}
	r.Rows = Correct(r.Rows, r.Drift)
	r.did("drift removed")
	if !r.HasZ {
		return nil
	}
	var axial Drift
	if r.DriftFrom == FromBeads {
		if axial, err = r.Beads.AxialDrift(); err != nil {
			r.warn("the drift in z is estimated from the molecules, since the beads are too large or too far from focus to show theirs")
		}
	}
	if axial == nil {
		if axial, err = estimateAxialDrift(r.Rows, s.DriftSegments); err != nil {
			return r.warnOfNoDrift("drift in z", err)
		}
	}
	r.Rows, r.Drift, r.DriftInZ = Correct(r.Rows, axial), r.Drift.plus(axial), true
	return nil
}

func (r *Result) warnOfNoDrift(what string, err error) error {
	if !errors.As(err, new(*NoDriftError)) {
		return err
	}
	r.warn("%s was not corrected: %v", what, err)
	return nil
}

func (r *Result) followBeads(s Settings) (err error) {
	if r.Drift, err = r.Beads.Drift(); err != nil {
		return err
	}
	if r.DriftFrom = FromBeads; s.DriftSegments != 0 {
		r.warn("--drift-segments has no effect, since the drift follows the beads; leave it out, or add --drift-from molecules")
	}
	if apart := r.Beads.disagreement(r.Drift); apart > mostDisagreement {
		r.warn("the beads disagree on the drift by %.0f nm, so it may be that far off; one may be loose or out of focus. Compare with --drift-from molecules", apart)
	}
	if unseen := r.Beads.last - r.Beads.rows[len(r.Beads.rows)-1].frame; unseen > mostUnseenFrames {
		r.warn("no bead was followed in the last %d frames, so any drift or jump in them is not corrected. Compare with --drift-from molecules", unseen)
	}
	return nil
}

package solve

// iFB: the inexact forward-backward method of section 4.2 of the VMILA paper.
//
//	x = prox(x - grad f0(x) / L)
//
// It is VMILA with the identity and a step so short that the line search accepts it whole. The prox
// meets the adaptive test 4.6, or in iFB p the schedule 4.7.

func newIFB(_ Choice, m metric) method {
	return &vmila{steplength: fixedStep{lipschitz: true}, metric: m, accuracy: vanishingSlack}
}

func newScheduledIFB(_ Choice, m metric) method {
	return &vmila{steplength: fixedStep{lipschitz: true}, metric: m, accuracy: vanishingGap}
}

package frame

// Work says how one frame is to be worked on. Nothing in it changes the result.
type Work struct {
	// Detail asks for the convergence trace and the fitted model image as well.
	Detail bool
	// Borrow takes an idle core if there is one, without waiting; release gives it back.
	// When Borrow is nil the work stays on the calling goroutine.
	Borrow func() (release func(), ok bool)
}

// Package pipeline carries units of work to workers through NATS JetStream, and their results into a store.
// A unit is a frame unless its task cuts the pixels otherwise, and the queue and the store call every unit a frame.
//
//	frames --Ingest--> queue --Worker--> queue --recorder--> store
//	          ^                                                |
//	          +---------- the frames that have no result ------+
//
// The store is the record and the queue is disposable. Each run has a queue of its own, which is deleted
// when the run is complete. A frame leaves the queue only once its result is in it, and a result only
// once it is committed. Whatever still goes missing, an Ingest finds by comparing the store with the
// queue and with what the workers say they hold.
//
// What frames share, such as settings, calibration and a PSF, is sent once as an asset named by its hash.
// A frame's message holds its pixels and those names. A worker takes a run's frames only once it has built a
// solver from those assets.
package pipeline

// Package pipeline carries frames to workers through NATS JetStream, and their results into a store.
//
//	frames --Ingest--> queue --Worker--> queue --recorder--> store
//	          ^                                                |
//	          +---------- the frames that have no result ------+
//
// The store is the record and the queue is disposable. Each run has a stream of its own, which holds
// its waiting frames and results and is deleted when the run is complete. A frame leaves the stream only
// once its result is in it, and a result only once it is committed. Whatever still goes missing, an
// Ingest finds by comparing the store with the stream and with what the workers say they hold.
package pipeline

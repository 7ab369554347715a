package pipeline

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/punctum/punctum/internal/payload"
	"github.com/punctum/punctum/internal/queue"
	"github.com/punctum/punctum/store"
)

// The roles of a run's encoded parameters and of a span's localize.Background. Every other asset is an image.
const parametersRole, backgroundRole = "parameters", "background"

// assetRef is how a frame's message names an asset: what it is for, and its hash.
type assetRef struct {
	role string
	id   queue.AssetID
}

// runAssets is what the frames of a run share.
type runAssets struct {
	// shared are needed by every frame, and stay in the broker until the run is finished.
	shared []sharedAsset
	series assetSeries
}

type sharedAsset struct {
	assetRef
	data []byte
}

func newSharedAsset(role string, data []byte) sharedAsset {
	return sharedAsset{assetRef{role, queue.IDOf(data)}, data}
}

// assetSeries is an asset that differs from one span of frames to the next. There may be thousands, so
// each is computed when the first frame that needs it is queued, and leaves the broker when the last has
// an outcome. The zero value has no spans.
type assetSeries struct {
	role string
	// spansOf lists the spans that the frame with an index needs. The frames that need a span are consecutive.
	spansOf func(index int) []int
	// ownSpans has only those of the frame itself, where spansOf has those of its whole run of frames.
	ownSpans func(index int) []int
	// ahead is how many spans may be computed before they are needed.
	ahead int
	// compute returns the encoded asset of a span, the same at every call. Calls may overlap.
	compute func(ctx context.Context, span int) ([]byte, error)
	// ready is nil unless the frames are Growing. It returns how many of that many have all their spans.
	ready func(length int) int
}

// listAssets returns the assets of a stored run.
func listAssets(run store.Run, task Task, frames *checkedFrames) (assets runAssets, err error) {
	assets.shared = []sharedAsset{newSharedAsset(parametersRole, parametersOf(run).encode())}
	for _, named := range task.images {
		if named.role != task.calibratedRole {
			assets.shared = append(assets.shared, newSharedAsset(named.role, payload.FromImage(named.image)))
		}
	}
	if task.series != nil {
		assets.series, err = task.series(run, frames)
		assets.series = assets.series.inRuns(run.Units.Runs, frames)
	}
	return assets, err
}

// assetUploader keeps in a queue the assets that its frames need, and no others. It holds no span's
// data. The spans of frames that another process queued stay until the queue is deleted, since to learn
// their names it would have to compute them.
type assetUploader struct {
	runAssets
	// settled has, by index, those of the frames that are ready that have an outcome.
	settled []bool
	// uploaded has the assets that are believed to be in the broker.
	uploaded map[queue.AssetID]bool
	// active has the spans that a queued frame has named, until all the frames that need them have an outcome.
	active map[int]activeSpan
	// manifest tells workers what the run asks of them.
	manifest sharedAsset
	// spanBytes is the size of the first span, once size has needed it.
	spanBytes int
	spans     *spanPrefetcher
}

// activeSpan is the name of a span's asset, and the indexes that bound the frames that need it.
type activeSpan struct {
	id         queue.AssetID
	first, end int
}

func newAssetUploader(assets runAssets, settled []bool) *assetUploader {
	return &assetUploader{assets, settled, map[queue.AssetID]bool{}, map[int]activeSpan{}, newManifest(assets.shared), 0, newSpanPrefetcher(assets.series)}
}

// uploadShared makes sure that the broker has the manifest and the assets of all frames, and returns the
// names of those.
func (u *assetUploader) uploadShared(ctx context.Context, q *queue.Queue) (refs []assetRef, err error) {
	for _, asset := range u.shared {
		if err := u.upload(ctx, q, asset); err != nil {
			return nil, err
		}
		refs = append(refs, asset.assetRef)
	}
	return refs, u.upload(ctx, q, u.manifest)
}

func (u *assetUploader) upload(ctx context.Context, q *queue.Queue, asset sharedAsset) (err error) {
	if !u.uploaded[asset.id] {
		err = q.EnsureAsset(ctx, asset.data)
	}
	u.uploaded[asset.id] = err == nil
	return err
}

// size is about the bytes of the assets that so many consecutive frames need.
func (u *assetUploader) size(ctx context.Context, frames int) (bytes int64, err error) {
	const descriptionBytes = 1 << 10 // what the object store adds to each
	for _, asset := range append(slices.Clip(u.shared), u.manifest) {
		bytes += int64(len(asset.data)) + descriptionBytes
	}
	if u.series.spansOf == nil {
		return bytes, nil
	}
	spans := map[int]bool{}
	for index := range frames {
		for _, span := range u.series.spansOf(index) {
			if spans[span] = true; u.spanBytes == 0 {
				data, err := u.computeSpan(ctx, span)
				if err != nil {
					return 0, err
				}
				u.spanBytes = len(data) + descriptionBytes
			}
		}
	}
	// Frames elsewhere in the run may reach into a further span at either end.
	return bytes + int64(len(spans)+2)*int64(u.spanBytes), nil
}

func (u *assetUploader) computeSpan(ctx context.Context, span int) ([]byte, error) {
	data, err := u.spans.get(ctx, span)
	if err != nil {
		return nil, fatalError{fmt.Errorf("cannot compute the run's %s: %w", u.series.role, err)}
	}
	return data, nil
}

// uploadSpans does the same for the spans that the frame with this index needs.
func (u *assetUploader) uploadSpans(ctx context.Context, q *queue.Queue, index int) (refs []assetRef, err error) {
	if u.series.spansOf == nil {
		return nil, nil
	}
	for _, span := range u.series.spansOf(index) {
		if err := u.uploadSpan(ctx, q, span, index); err != nil {
			return nil, err
		}
		id := u.active[span].id
		u.uploaded[id], refs = true, append(refs, assetRef{u.series.role, id})
	}
	return refs, nil
}

// uploadSpan computes and sends a span that the frame with this index needs, unless the broker has it.
func (u *assetUploader) uploadSpan(ctx context.Context, q *queue.Queue, span, index int) error {
	if known, active := u.active[span]; active {
		if u.uploaded[known.id] {
			return nil
		}
		if _, err := q.Asset(ctx, known.id); !errors.Is(err, queue.ErrAssetMissing) {
			return err
		}
	}
	u.prefetch(index)
	data, err := u.computeSpan(ctx, span)
	if err != nil {
		return err
	}
	first, end := index, index+1
	for first > 0 && slices.Contains(u.series.spansOf(first-1), span) {
		first--
	}
	for (end < len(u.settled) || u.series.ready != nil) && slices.Contains(u.series.spansOf(end), span) {
		end++
	}
	u.active[span] = activeSpan{queue.IDOf(data), first, end}
	u.prefetch(index)
	return q.EnsureAsset(ctx, data)
}

// prefetch starts on the next few spans that frames from this index on will need.
func (u *assetUploader) prefetch(index int) {
	var next []int
	for ; index < len(u.settled) && len(next) < u.series.ahead; index++ {
		for _, span := range u.series.spansOf(index) {
			if _, active := u.active[span]; !active && !u.settled[index] && !slices.Contains(next, span) {
				next = append(next, span)
			}
		}
	}
	u.spans.want(next[:min(len(next), u.series.ahead)])
}

// forgetUploads makes the uploader check each asset in the broker again.
func (u *assetUploader) forgetUploads() { clear(u.uploaded) }

// deleteUnused removes the assets of the spans whose frames are all settled.
func (u *assetUploader) deleteUnused(ctx context.Context, q *queue.Queue) error {
	unused := map[queue.AssetID]bool{}
	for span, active := range u.active {
		if active.end <= len(u.settled) && !slices.Contains(u.settled[active.first:active.end], false) {
			unused[active.id] = true
			delete(u.active, span)
		}
	}
	// Equal data are one asset, which may have another use.
	for _, active := range u.active {
		delete(unused, active.id)
	}
	for _, asset := range u.shared {
		delete(unused, asset.id)
	}
	for id := range unused {
		delete(u.uploaded, id)
		if err := q.DeleteAsset(ctx, id); err != nil {
			return err
		}
	}
	return nil
}

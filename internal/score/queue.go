package score

// queue is a binary heap that gives its least entry first. container/heap would allocate for each.
type queue []entry

type entry struct {
	key         float64
	row, column int32
}

func (e entry) before(other entry) bool {
	return e.key < other.key || e.key == other.key && e.row < other.row
}

func (q *queue) push(e entry) {
	*q = append(*q, e)
	heap, i := *q, len(*q)-1
	for ; i > 0 && e.before(heap[(i-1)/2]); i = (i - 1) / 2 {
		heap[i] = heap[(i-1)/2]
	}
	heap[i] = e
}

func (q *queue) pop() entry {
	heap, count := *q, len(*q)-1
	least, moved, i := heap[0], heap[count], 0
	for child := 1; child < count; child = 2*i + 1 {
		if child+1 < count && heap[child+1].before(heap[child]) {
			child++
		}
		if !heap[child].before(moved) {
			break
		}
		heap[i], i = heap[child], child
	}
	heap[i], *q = moved, heap[:count]
	return least
}

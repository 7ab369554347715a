package process

import (
	"cmp"
	"slices"
)

// auction gives each bidder at most one item, for nearly the greatest sum of values (Bertsekas, "The auction algorithm: a
// distributed relaxation method for the assignment problem"). A bidder may go without, which is worth zero.
type auction struct {
	// The offers to bidder b end at ends[b].
	offers        []offer
	ends          []int
	prices        []float64
	owners, items []int
}

type offer struct {
	item  int
	value float64
}

// leastRaise is how far each bidder may be from its best choice.
const leastRaise = 0.01

func (a *auction) reset(items int) {
	a.offers, a.ends = a.offers[:0], a.ends[:0]
	a.prices, a.owners = append(a.prices[:0], make([]float64, items)...), slices.Grow(a.owners[:0], items)[:items]
	for i := range a.owners {
		a.owners[i] = -1
	}
}

// offer lets the current bidder have an item, and endBidder goes on to the next.
func (a *auction) offer(item int, value float64) { a.offers = append(a.offers, offer{item, value}) }

func (a *auction) endBidder() {
	if first := a.first(len(a.ends)); len(a.offers) > first+mostCandidates {
		slices.SortFunc(a.offers[first:], func(p, q offer) int { return cmp.Compare(q.value, p.value) })
		a.offers = a.offers[:first+mostCandidates]
	}
	a.ends = append(a.ends, len(a.offers))
}

func (a *auction) first(bidder int) int {
	if bidder == 0 {
		return 0
	}
	return a.ends[bidder-1]
}

// solve returns each bidder's item, or -1.
func (a *auction) solve() []int {
	a.items = slices.Grow(a.items[:0], len(a.ends))[:len(a.ends)]
	for next := range a.ends {
		for bidder := next; bidder >= 0; { // and then whoever is outbid
			item, best, second := -1, 0.0, 0.0
			for _, o := range a.offers[a.first(bidder):a.ends[bidder]] {
				if gain := o.value - a.prices[o.item]; gain > best {
					item, best, second = o.item, gain, best
				} else {
					second = max(second, gain)
				}
			}
			if a.items[bidder] = item; item < 0 {
				break
			}
			a.prices[item] += best - second + leastRaise
			bidder, a.owners[item] = a.owners[item], bidder
		}
	}
	return a.items
}

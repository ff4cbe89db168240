// The workloads of harness/workloads/gc_shapes.c, with the same nodes in the same order.
package main

type branch struct{ children [8]*branch }

type link struct {
	next   *link
	number uint64
	rest   [2]uint64
}

type vertex struct {
	edges        [4]*vertex
	number, rest uint64
}

type item struct {
	next  *item
	key   *[2]uint64
	value *[3]uint64
	hash  uint64
}

const shapeStride = 256

func nodeCount(bytes uint64) uint64 {
	return values[0]/threads/bytes + 1
}

// Calls makeGarbage, which allocates shapeStride nodes, until the run is over.
func (w *worker) churn(makeGarbage func()) {
	w.ready()
	for going := true; going; going = w.did(shapeStride) {
		makeGarbage()
	}
}

func (b *branch) grow(below uint64) {
	for child := uint64(0); child < 8 && child < below; child++ {
		b.children[child] = &branch{}
		b.children[child].grow((below - child - 1) / 8)
	}
}

func (b *branch) count() uint64 {
	if b == nil {
		return 0
	}
	found := uint64(1)
	for _, child := range b.children {
		found += child.count()
	}
	return found
}

func wideTree(w *worker) {
	count := nodeCount(64)
	root := &branch{}
	root.grow(count - 1)
	w.churn(func() {
		for step := 0; step < shapeStride; step++ {
			w.branch = &branch{}
		}
	})
	w.close(root.count() == count, root)
}

func list(w *worker) {
	count := nodeCount(32)
	var root *link
	for number := count; number > 0; number-- {
		root = &link{next: root, number: number - 1}
	}
	w.churn(func() {
		for step := 0; step < shapeStride; step++ {
			w.link = &link{}
		}
	})
	found := uint64(0)
	for each := root; each != nil && each.number == found; each = each.next {
		found++
	}
	w.close(found == count, root)
}

func buildGraph(w *worker, count uint64) *vertex {
	all := make([]*vertex, count)
	for index := range all {
		other := w.below(uint64(index) + 1)
		all[index] = all[other]
		all[other] = &vertex{}
	}
	for index, each := range all {
		each.number = uint64(index)
		each.edges[0] = all[uint64(index+1)%count]
		for edge := 1; edge < len(each.edges); edge++ {
			each.edges[edge] = all[w.below(count)]
		}
	}
	return all[0]
}

func graph(w *worker) {
	count := nodeCount(48)
	root := buildGraph(w, count)
	w.churn(func() {
		for step := 0; step < shapeStride; step++ {
			w.vertex = &vertex{}
		}
	})
	found := uint64(0)
	for each := root; found < count && each.number == found; each = each.edges[0] {
		found++
	}
	w.close(found == count, root)
}

func hashMap(w *worker) {
	count := nodeCount(32 + 16 + 24 + 8)
	buckets := make([]*item, count)
	for number := uint64(1); number <= count; number++ {
		hash := w.below(count)
		each := &item{next: buckets[hash], hash: hash}
		buckets[hash] = each
		each.key, each.value = &[2]uint64{number}, &[3]uint64{number}
	}
	w.churn(func() {
		for step := 0; step < shapeStride; step++ {
			w.item = &item{}
		}
	})
	found := uint64(0)
	for hash, each := range buckets {
		for ; each != nil; each = each.next {
			if each.hash == uint64(hash) && each.key[0] > 0 && each.key[0] == each.value[0] {
				found++
			}
		}
	}
	w.close(found == count, buckets)
}

// The collected workloads of harness/workloads/gc_*.c, for the real Go runtime.
//
//	workloads NAME 'THREADS SEED WARM_UP SECONDS PARAMETER...'
//
// It prints lines of `metric NAME VALUE`. `spanlab bench -a go` builds it with shapes.go, and with
// metrics.go or, before Go 1.16, with memstats.go.
package main

import (
	"fmt"
	"io/ioutil"
	"math"
	"os"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

type worker struct {
	_          [128]byte // keeps two workers off one cache line
	operations uint64    // atomic
	index      uint64
	random     uint64
	// The last garbage of each shape.
	branch *branch
	link   *link
	vertex *vertex
	item   *item
	_      [128]byte
}

var (
	threads        uint64
	values         [2]uint64
	stopping       uint32 // atomic
	setUp, stopped sync.WaitGroup
	begin, end     = make(chan bool), make(chan bool)
)

func (w *worker) ready() {
	setUp.Done()
	<-begin
}

func (w *worker) did(operations uint64) bool {
	atomic.AddUint64(&w.operations, operations)
	return atomic.LoadUint32(&stopping) == 0
}

// Keeps the workload's data alive until the live heap has been measured.
func (w *worker) close(intact bool, data interface{}) {
	if !intact {
		panic("damaged data")
	}
	stopped.Done()
	<-end
	runtime.KeepAlive(data)
}

// SplitMix64, as in the C workloads.
func (w *worker) below(bound uint64) uint64 {
	w.random += 0x9e3779b97f4a7c15
	value := (w.random ^ w.random>>30) * 0xbf58476d1ce4e5b9
	value = (value ^ value>>27) * 0x94d049bb133111eb
	return (value ^ value>>31) >> 32 * bound >> 32
}

func newBytes(bytes uint64) *byte {
	return &make([]byte, bytes)[0]
}

func allocKiB(w *worker) {
	bytes := values[0]
	count := values[1] / bytes / threads
	table := make([]*byte, count+1)
	for index := uint64(0); index < count; index++ {
		table[index] = newBytes(bytes)
		*table[index] = byte(index) | 1
	}
	w.ready()
	for going := true; going; going = w.did(64) {
		for step := 0; step < 64; step++ {
			table[count] = newBytes(bytes)
		}
	}
	intact := true
	for index := uint64(0); index < count; index++ {
		intact = intact && *table[index] == byte(index)|1
	}
	w.close(intact, table)
}

type node struct{ left, right *node }

func build(depth uint64) *node {
	if depth == 0 {
		return &node{}
	}
	left := build(depth - 1)
	right := build(depth - 1)
	return &node{left, right}
}

func walk(tree *node) uint64 {
	if tree.left == nil {
		return 1
	}
	return 1 + walk(tree.left) + walk(tree.right)
}

func trees(w *worker) {
	ownDepth, deepest := values[0], values[1]
	if w.index > 0 {
		ownDepth = 0
	}
	longLived := build(ownDepth)
	w.ready()
	intact := true
	for depth, nodes := uint64(4), uint64(0); w.did(nodes); {
		nodes = 0
		for left := 1 << (deepest - depth); left > 0; left-- {
			count := walk(build(depth))
			intact = intact && count == 2<<depth-1
			nodes += count
		}
		if depth += 2; depth > deepest {
			depth = 4
		}
	}
	w.close(intact && walk(longLived) == 2<<ownDepth-1, longLived)
}

func tiny(w *worker) {
	const largest, rounds = 15, 4
	count := values[0]/threads + 1
	table := make([]*byte, count+1)
	for index := uint64(0); index < count; index++ {
		table[index] = newBytes(largest)
		*table[index] = largest
	}
	w.ready()
	intact := true
	for next, going := uint64(0), true; going; going = w.did(rounds * largest) {
		for round := 0; round < rounds; round++ {
			for bytes := uint64(1); bytes <= largest; bytes++ {
				table[count] = newBytes(bytes)
				*table[count] = byte(bytes)
			}
		}
		intact = intact && *table[next] == largest
		table[next] = table[count]
		if next++; next == count {
			next = 0
		}
	}
	w.close(intact, table)
}

type holder struct {
	leaf  *[8]uint64
	swaps uint64
}

const stamp = 0x5eaf

// Goes on under `depth` frames, each of which holds one pointer.
func mutateUnder(w *worker, table []*holder, depth uint64) {
	count := uint64(len(table))
	if depth > 0 {
		held := table[depth%count]
		mutateUnder(w, table, depth-1)
		runtime.KeepAlive(held)
		return
	}
	w.ready()
	for going := true; going; going = w.did(256) {
		for step := 0; step < 256; step++ {
			first, second := table[w.below(count)], table[w.below(count)]
			first.leaf, second.leaf = second.leaf, first.leaf
			first.swaps++
			if step%4 == 0 {
				first.leaf = &[8]uint64{stamp}
			}
		}
	}
	intact := true
	for _, each := range table {
		intact = intact && each.leaf[0] == stamp
	}
	w.close(intact, table)
}

func mutate(w *worker) {
	table := make([]*holder, values[0]/threads+1)
	for index := range table {
		table[index] = &holder{leaf: &[8]uint64{stamp}}
	}
	mutateUnder(w, table, values[1])
}

type reading struct {
	when                     time.Time
	operations, cycles, goal uint64
	markSeconds              float64 // of CPU time; 0 before Go 1.20
	pauses                   pauses
}

func read(workers []worker) reading {
	now := readCollector()
	now.when = time.Now()
	for index := range workers {
		now.operations += atomic.LoadUint64(&workers[index].operations)
	}
	return now
}

func report(name string, value float64) {
	fmt.Printf("metric %s %f\n", name, value)
}

func peakRSS() float64 {
	status, _ := ioutil.ReadFile("/proc/self/status")
	var kib float64
	if _, err := fmt.Sscanf(string(status[strings.Index(string(status), "VmHWM:"):]), "VmHWM: %f", &kib); err != nil {
		panic(err)
	}
	return 1024 * kib
}

func main() {
	workload := map[string]func(*worker){
		"gc-alloc-kib": allocKiB, "gc-trees": trees, "gc-tiny": tiny, "gc-mutate": mutate,
		"gc-wide-tree": wideTree, "gc-list": list, "gc-graph": graph, "gc-hash-map": hashMap}[os.Args[1]]
	var seed uint64
	var warmUp, seconds float64
	// A workload with one parameter leaves the last unread.
	if count, err := fmt.Sscan(os.Args[2], &threads, &seed, &warmUp, &seconds, &values[0], &values[1]); count < 5 {
		panic(err)
	}
	sampled := os.Getenv("GODEBUG") != ""
	workers := make([]worker, threads)
	setUp.Add(len(workers))
	stopped.Add(len(workers))
	for index := range workers {
		workers[index].index = uint64(index)
		workers[index].random = seed<<16 + uint64(index)
		go workload(&workers[index])
	}
	setUp.Wait()
	close(begin)
	time.Sleep(time.Duration(warmUp * 1e9))

	fmt.Println("measuring 0")
	first := read(workers)
	last := first
	var goals, looks float64
	for last.operations == first.operations || last.when.Sub(first.when).Seconds() < seconds {
		if sampled {
			time.Sleep(time.Duration(seconds * 1e9 / 16))
		} else {
			time.Sleep(time.Duration(seconds * 1e9))
		}
		last = read(workers)
		goals, looks = goals+float64(last.goal), looks+1
	}
	elapsed := last.when.Sub(first.when).Seconds()
	fmt.Println("measuring", elapsed)
	atomic.StoreUint32(&stopping, 1)
	stopped.Wait()

	if !sampled {
		report("throughput", float64(last.operations-first.operations)/elapsed)
		report("peak_rss", peakRSS())
		report("operations", float64(last.operations-first.operations))
		report("gc_cycles", float64(last.cycles-first.cycles))
		if last.markSeconds > first.markSeconds && last.cycles > first.cycles {
			report("mark_time", 1e9*(last.markSeconds-first.markSeconds)/float64(last.cycles-first.cycles))
		}
		reportPauses(first.pauses, last.pauses)
	} else if gogc, err := strconv.ParseFloat(os.Getenv("GOGC"), 64); err == nil && last.cycles > first.cycles {
		// The goal is a multiple of what was marked, unless it is at its floor of 4 MiB.
		runtime.GC()
		if quiet := float64(read(workers).goal); quiet > (4<<20)*gogc/100 {
			report("floating_garbage", math.Max(goals/looks-quiet, 0)/(1+gogc/100))
		}
	}
	close(end)
}

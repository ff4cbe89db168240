// Readings of the collector, from Go 1.16 on.
package main

import (
	"math"
	"runtime/metrics"
)

type pauses = *metrics.Float64Histogram

// The runtime adds to its CPU times when a cycle ends, as it does to the count of cycles.
func readCollector() reading {
	samples := []metrics.Sample{{Name: "/gc/cycles/total:gc-cycles"}, {Name: "/gc/heap/goal:bytes"},
		{Name: "/gc/pauses:seconds"}, {Name: "/cpu/classes/gc/mark/assist:cpu-seconds"},
		{Name: "/cpu/classes/gc/mark/dedicated:cpu-seconds"}, {Name: "/cpu/classes/gc/mark/idle:cpu-seconds"}}
	metrics.Read(samples)
	now := reading{cycles: samples[0].Value.Uint64(), goal: samples[1].Value.Uint64(),
		pauses: samples[2].Value.Float64Histogram()}
	for _, sample := range samples[3:] {
		if sample.Value.Kind() == metrics.KindFloat64 {
			now.markSeconds += sample.Value.Float64()
		}
	}
	return now
}

func reportPause(name string, first, last pauses, share float64) {
	var total, below uint64
	for bucket, count := range last.Counts {
		total += count - first.Counts[bucket]
	}
	for bucket, count := range last.Counts {
		below += count - first.Counts[bucket]
		if below > 0 && float64(below) >= share*float64(total) {
			bounds := last.Buckets[bucket:]
			report(name, math.Max(bounds[0]+bounds[1], 0)/2*1e9)
			return
		}
	}
}

func reportPauses(first, last pauses) {
	reportPause("pause_p50", first, last, 0.5)
	reportPause("pause_p99", first, last, 0.99)
	reportPause("pause_max", first, last, 1)
}

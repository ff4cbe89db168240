// Readings of the collector, before Go 1.16. Each one stops the world briefly.
package main

import "runtime"

// These versions keep only the sum of a cycle's pauses, which is not what the others report.
type pauses struct{}

func reportPauses(first, last pauses) {}

func readCollector() reading {
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return reading{cycles: uint64(stats.NumGC), goal: stats.NextGC}
}

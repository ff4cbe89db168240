"""record and replay."""

import json

from support.cli import BUILD, DATA, SOURCE, Case, needs

HANDOVER = BUILD / "tests" / "handover"
PEERS = ["glibc", "jemalloc", "tcmalloc", "mimalloc", "fast", "go1.15,check=on"]


class Recordings(Case):
    def replay(self, path, allocators=("fast",)):
        options = [word for name in allocators for word in ("-a", name)]
        self.spanlab("bench", *options, "-w", f"replay:file={path}", "--runs", "1", "-o", "out", "--overwrite")
        results = json.loads((self.directory / "out/results.json").read_text())
        (summary,) = results["recordings"].values()
        self.assertEqual([cell["samples"]["operations"] for cell in results["cells"]],
                         [[summary["calls"]]] * len(allocators))
        return summary, results["cells"][0]

    @needs("jemalloc", "tcmalloc", "mimalloc")
    def test_a_threaded_program_replays_on_every_peer(self):
        self.assertIn("escape their thread", self.spanlab("record", "-o", "r", "--", HANDOVER, 20000).stderr)
        summary, cell = self.replay("r", PEERS)
        self.assertEqual((summary["threads"], summary["concurrent_threads"], cell["threads"]), (3, 2, 2))
        self.assertEqual(summary["frees_by_another_thread"], 40000)
        self.assertEqual(summary["size_bounds"][:2], [128, 128])
        self.refuses("exists", "record", "-o", "r", "--", "true")

    @needs("jemalloc", "tcmalloc", "mimalloc")
    def test_the_compiler_gives_a_file_for_each_process(self):
        done = self.spanlab("record", "-o", "cc", "--", "gcc", "-c", SOURCE / "tests/malloc/misuse.c")
        self.assertEqual(sorted(path.name for path in self.directory.iterdir()), ["cc", "cc.2", "cc.3", "misuse.o"], done.stderr)
        self.assertEqual(self.replay("cc.2", PEERS)[0]["program"], "cc1")

    def test_a_crash_loses_nothing(self):
        self.spanlab("record", "-o", "r", "--", "bash", "-c", "kill -KILL $$", status=137)
        self.assertGreater(self.replay("r")[0]["calls"], 10)

    def test_memory_does_not_grow_with_the_length(self):
        peaks = []
        for objects in (22000, 220000):
            self.spanlab("record", "-o", objects, "--", HANDOVER, objects)
            peaks.append(self.replay(objects, ["glibc"])[1]["samples"]["peak_rss"][0])
        self.assertLess(peaks[1], peaks[0] + 512 * 1024)

    def test_format_1_opens_whole(self):
        summary, _ = self.replay(DATA / "recording-v1.rec")
        self.assertEqual((summary["program"], summary["frees_by_another_thread"], summary["reallocations"]),
                         ("handover", 2000, 664))

    def test_a_bad_file_is_refused_with_the_cause(self):
        good = (DATA / "recording-v1.rec").read_bytes()
        for content, cause in [
            (b"", "it is empty"), (b"grow 0 10\n" * 9, "not a spanlab recording"), (good[:7], "truncated"),
            (good[:16], "truncated"), (good[:len(good) // 2], "truncated"), (good[:-1], "truncated"),
            (good[:-1] + bytes([good[-1] ^ 1]), "checksum is wrong"), (good + b"x", "data after its end"),
            (good[:12] + b"\2" + good[13:], "format version 2"),
        ]:
            self.refuses(cause, "replay", self.write("bad", content))
        for place in range(20, len(good), len(good) // 40):
            self.refuses("the recording", "replay", self.write("bad", good[:place] + bytes([good[place] ^ 85]) + good[place + 1:]))
        self.refuses("No such file", "replay", "missing")

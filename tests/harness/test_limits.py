"""Input past a stated limit is refused at once, in 1 GiB of addresses."""

import json
import resource
import subprocess

from support.cli import DATA, Case


def limits(address_bytes=1 << 30):
    def apply():
        resource.setrlimit(resource.RLIMIT_AS, (address_bytes, address_bytes))
        resource.setrlimit(resource.RLIMIT_CPU, (5, 5))
    return apply


def number(value):
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + number(value >> 7)


class Limits(Case):
    def refused(self, message, *arguments, status=2, address_bytes=1 << 30, **options):
        """In user time, which the machine's load and the price of its page faults do not change."""
        before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
        self.assertIn(message, self.spanlab(*arguments, status=status, preexec_fn=limits(address_bytes), **options).stderr)
        self.assertLess(resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before, 1)

    def sparse(self, size):
        with open(self.directory / "big", "wb") as file:
            file.write(b"object_bytes\n" + b" " * 70000)
            file.truncate(size)
        return "big"

    def test_files(self):
        for command in (["report"], ["pages"]):
            self.refused("limit of 1 GiB", *command, self.sparse(5 << 30))
            self.refused("not a text file", *command, "/dev/zero")
        for command in (["simulate", "--costs"], ["topology", "-i"]):
            self.refused("limit of 64 MiB", *command, self.sparse(65 << 20))

    def test_endless_input(self):
        for message, command in (("limit of 64 MiB", ["simulate", "--costs", "-"]),
                                 ("/dev/stdin", ["list", "-a", "classes=file:/dev/stdin"])):
            with subprocess.Popen(["yes", ""], stdout=subprocess.PIPE) as source:
                self.refused(message, *command, stdin=source.stdout)
                source.kill()

    def test_configurations_and_class_tables(self):
        self.refused("at most 4095 bytes", "list", "-a", "check=on," * 10000)
        self.write("many.csv", "object_bytes\n" + "".join(f"{16 * size}\n" for size in range(1, 2000)))
        self.refused("classes", "list", "-a", "classes=file:many.csv")
        self.refused("big", "list", "-a", f"classes=file:{self.sparse(5 << 30)}")

    def test_page_traces(self):
        self.refused("at most 2^30 pages", "pages", self.write("trace", f"grow 0 {2 ** 30 + 1}\n" + "alloc a 1\nfree a\n" * 10 ** 6))

    def test_recordings(self):
        events = b"\0" + b"".join(b"\x10" + number(thread) + b"\0" + number(thread) + b"\1" for thread in range(5000))
        for window, message in ((0x50, "limit of 4096"), (0x88, "too much memory")):
            frame = b"\x28\xb5\x2f\xfd\0" + bytes([window]) + (len(events) << 3 | 1).to_bytes(3, "little") + events
            self.refused(message, "replay", "-a", "glibc", self.write("wide.rec", b"spanlab-rec\n\1\0\0\0" + frame + b"x" * 70000)
                         if window == 0x88 else self.write("wide.rec", b"spanlab-rec\n\1\0\0\0" + frame))

    def test_results(self):
        results = json.loads((DATA / "results-v1.json").read_text())
        results["cells"] = [{**results["cells"][0], "samples": {}, "timeline": []}] * 20001
        self.refused("the limit is 20000", "report", self.write("many.json", json.dumps(results)))
        self.refused("maximum parsing depth", "report", self.write("deep.json", "[" * 10 ** 6))

    def test_a_lack_of_memory_is_named(self):
        self.refused("out of memory while reading", "report", self.write("wide.json", "[" + "{}," * 10 ** 6 + "0]"),
                     status=1, address_bytes=100 << 20)

    def test_topologies(self):
        self.refused("above the limit of 65535", "topology", "-i", "pu:2(indexes=0,4000000000)")
        for topology in ("pack:64 core:64 pu:64", "64 64 64", "pack:0x40 [numa] l3:64(size=1MB) pu:64"):
            self.refused("262144 CPUs, and the limit is 8192", "simulate", "--topology", topology)

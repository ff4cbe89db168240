"""classes=file:PATH, in the program and in the drop-in."""

import json
import os

from support.cli import DATA, DROP_IN, QUICK, Case

CLEAN = "object_bytes,span_bytes\n16,8192\n48,\n1040,16384\n8192,8192\n"
TABLE = "16/8192/1 48/49152/1 1040/16384/1 8192/8192/1"


class ClassFile(Case):
    def recorded(self, path, command="bench"):
        name = f"classes=file:{path}"
        out = f"out{len(list(self.directory.iterdir()))}"
        self.spanlab(command, *(QUICK if command == "bench" else []), "-a", name, "-w", "pairs", "-t", "1", "-o", out)
        return json.loads((self.directory / out / "results.json").read_text())["allocators"][name]

    def test_it_reads_alike_however_it_was_saved(self):
        for index, content in enumerate([
            CLEAN, CLEAN.encode("utf-8-sig"), CLEAN.replace("\n", "\r\n"), CLEAN.replace("\n", "\r"), CLEAN.rstrip(),
            CLEAN.replace("\n", "\r\n").encode("utf-16"), CLEAN.encode("utf-16-be"), CLEAN.encode("utf-16-le"),
            ("\ufeff" + CLEAN).encode("utf-16-be"), CLEAN.replace(",", ";"), CLEAN.replace(",", "\t"), CLEAN.replace(",", " , "),
            "\n" + CLEAN.replace("\n", "\n\n,\n"), CLEAN.upper(), CLEAN.replace("8192", "8.192000e+03"), "sep=;\nTabelle für 16 B\n".encode("cp1252") + CLEAN.replace(",", ";").encode(),
            CLEAN.replace("span_bytes", '"span\nbytes"'), "#TODO\n#OLD, removed\n" + CLEAN, "waste, %;object_bytes;a|b;span_bytes;old_span\n1,5;16;;8192;16384\n;48\n;1040;;16384\n;8192;;8192;32768\n",
            '# a "table\nSpan Bytes,note,Object-Bytes\n"8,192","a, ""b""\nc",8192\n16384.0,,"1040"\n,,48\n8 KiB,,16\n',
        ]):
            self.assertEqual(self.recorded(self.write(f"{index}.csv", content))["class_table"], TABLE, content)

    def test_a_simulation_records_it_too(self):
        description = self.recorded(self.write("t.csv", CLEAN).name, "simulate")
        self.assertEqual(description["class_table"], TABLE)
        self.assertIn(f"classes=file:{self.directory.resolve()}/t.csv,", description["configuration"])

    def test_each_fault_is_named_with_its_line(self):
        many = "object_bytes\n" + "".join(f"{16 * size}\n" for size in range(1, 69))
        os.mkfifo(self.directory / "pipe")
        for message, content in [
            ("line 4: a class of 40 bytes breaks the alignment rule", "object_bytes\r\n\r\n16\r\n40\r\n"),
            ("line 4: duplicate class: 32 bytes stands on line 2 too", "object_bytes\n32\n16\n32\n".encode("utf-16")),
            ("line 69: too many classes: a table may have at most 67", many),
            ("line 2: a class has 8 to 32768 bytes, not 32784", "object_bytes\n32784"),
            ("line 2: a class has 8 to 32768 bytes, not 0", "object_bytes\n0"),
            ("line 2: object_bytes must be a whole number such as 8192, not '16.000'", "object_bytes\n16.000"),
            ("line 2: object_bytes must be a whole number such as 8192, not '-16'", "object_bytes\n-16"),
            ("line 3: object_bytes must be a whole number such as 8192, not '#N/A", "object_bytes,note\n16\n#N/A,x"),
            ("not '1.65E+01'", "object_bytes\n1.65E+01"),
            ("line 2: it has 2 fields, and the header 1", "object_bytes\n16,384"),
            ("line 2: for objects of 16 bytes, span_bytes is a multiple of 8192 from 8192 to 16384", "object_bytes,span_bytes\n16,24576"),
            ("from 16384 to", "object_bytes,span_bytes\n8208,8192"),
            ("line 2: reuse_objects is from 1 to the span's 8", "object_bytes,span_bytes,reuse_objects\n1024,8192,9"),
            ("line 1: unknown column 'span_pages'", "object_bytes,span_pages\n16,1"),
            ("line 1: there are two columns object_bytes", "object_bytes,object_bytes\n16,32"),
            ("line 2: a quotation mark is never closed", 'object_bytes\n"16\n32\n'),
            ("no line names the column object_bytes", "16\n32\n"),
            ("no line names the column object_bytes", ""),
            ("line 2: a quotation mark is never closed", 'object_bytes,note\n16,"a\n32,b\n48,"c"\n'),
            ("line 1: unknown column 'bytes/span'", "object_bytes,bytes/span\n16,8192"),
            ("not '16 32'", 'object_bytes\n"16\n32"\n'), ("not '0.016'", "object_bytes\n0.016"), ("not '#REF!'", "object_bytes\n16\n#REF!"),
            ("needs a class whose size is a multiple of 16", "object_bytes\n8\n"),
            ("it is not text", b"PK\3\4\24\0\0\0"),
            ("more than 1 MiB", CLEAN + "\n" * 2**20),
            ("not a regular file", "pipe"), ("not a regular file", "."), ("no such file", "none"),
        ]:
            keys = f"classes=file:{content if content in ('pipe', '.', 'none') else self.write('bad.csv', content)}"
            self.refuses(message, "stress", "-a", keys)
            done = self.call("ls", status=2, env={"LD_PRELOAD": str(DROP_IN), "SPANLAB_CONF": keys})
            self.assertIn(message, done.stderr)
            self.assertEqual(done.stderr.count("\n"), 1)

    def test_the_drop_in_serves_from_it_also_after_a_change_of_directory(self):
        self.write("t.csv", CLEAN.encode("utf-16"))
        self.write("sizes.c", '#include <malloc.h>\nint main(void) { for (int n = 1; n < 20000; n = n * 5 + 1) printf("%zu ", malloc_usable_size(malloc(n))); }')
        self.call("cc", "sizes.c", "-o", "sizes")
        expected = "16 16 48 1040 1040 8192 24576 "
        self.assertEqual(self.call("./sizes", env={"LD_PRELOAD": str(DROP_IN), "SPANLAB_CONF": "Classes = FILE:t.csv,stagger=off"}).stdout, expected)
        done = self.spanlab("run", "-a", "classes=file:t.csv,stagger=off", "sh", "-c", 'cd / && exec "$0"', self.directory / "sizes")
        self.assertEqual(done.stdout, expected)

    def test_extreme_tables_hold_under_stress(self):
        for table in [DATA / "go-size-classes.csv", DATA / "odd-classes.csv", self.write("least.csv", "object_bytes\n16\n"),
                      self.write("sparse.csv", "object_bytes\n4096\n32752\n")]:
            for keys, options in [("check=on", []), ("fast", ["--drop-in"]), ("go1.15", ["--collected"])]:
                self.spanlab("stress", "--seconds", "0.1", "-t", "2", "-a", f"{keys},classes=file:{table}", *options)
            self.spanlab("explore", "--scenario", "heap", "--schedules", "100", "-a", f"classes=file:{table}")

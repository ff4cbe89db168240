"""Litmus tests, with the outcomes that RC11 allows.

A thread is a list of steps on the objects x and y, which start at 0:

    W x 1 rel    store               A x ar      fetch-and-add of 1, into the next register
    R x acq      load, likewise      C x 0 1 sc  compare-and-swap from 0 to 1; the register gets 1 if it did
    F sc         fence               c x 0 1 sc  the same, weak
    w d, r d     a plain write and read of d, the second only if the thread's last register is its highest

An outcome is the registers in the order of the threads, and then the last values of `finals`.
"""

from itertools import product
from typing import NamedTuple

RACE = {"race"}


class Litmus(NamedTuple):
    name: str
    threads: list[str]
    allowed: set[str]
    finals: str = ""
    # Outcomes on which Relacy departs from RC11. Each use gives the reason.
    relacy_differs: tuple[str, ...] = ()


def every(*choices: str, but: str = "") -> set[str]:
    return {"".join(outcome) for outcome in product(*choices)} - set(but.split())


def two_bits(name: str, threads: list[str], forbidden: str = "") -> Litmus:
    return Litmus(name, threads, every("01", "01", but=forbidden))


def store_buffering(store: str, load: str, fences: tuple[str, str] = ("", "")) -> list[str]:
    first, second = (f"F {fence}; " if fence else "" for fence in fences)
    return [f"W x 1 {store}; {first}R y {load}", f"W y 1 {store}; {second}R x {load}"]


def iriw(store: str, load: str, fence: str = "") -> list[str]:
    between = f"F {fence}; " if fence else ""
    return [f"W x 1 {store}", f"W y 1 {store}", f"R x {load}; {between}R y {load}", f"R y {load}; {between}R x {load}"]


def crossed_writes(order: str, fence: str = "") -> list[str]:
    between = f"F {fence}; " if fence else ""
    return [f"W x 1 {order}; {between}W y 2 {order}", f"W y 1 {order}; {between}W x 2 {order}"]


BITS = ("01",) * 4
CASES = [
    two_bits("sb-relaxed", store_buffering("rlx", "rlx")),
    two_bits("sb-release-acquire", store_buffering("rel", "acq")),
    two_bits("sb-sc", store_buffering("sc", "sc"), "00"),
    two_bits("sb-sc-stores", store_buffering("sc", "acq")),
    two_bits("sb-sc-loads", store_buffering("rel", "sc")),
    two_bits("sb-sc-fences", store_buffering("rlx", "rlx", ("sc", "sc")), "00"),
    two_bits("sb-acq-rel-fences", store_buffering("rlx", "rlx", ("ar", "ar"))),
    two_bits("sb-one-fence", store_buffering("rlx", "rlx", ("sc", ""))),
    # Relacy orders seq_cst fences only among themselves, and so allows 00.
    Litmus("sb-sc-beside-fence", ["W x 1 sc; R y sc", "W y 1 rlx; F sc; R x rlx"], {"01", "10", "11"}, "", ("00",)),
    Litmus("sb-acq-rel-adds", ["A x ar; R y acq", "A y ar; R x acq"], every("0", "01", "0", "01")),
    Litmus("sb-sc-adds", ["A x sc; R y sc", "A y sc; R x sc"], every("0", "01", "0", "01", but="0000")),

    two_bits("mp-relaxed", ["W x 1 rlx; W y 1 rlx", "R y rlx; R x rlx"]),
    two_bits("mp-release-alone", ["W x 1 rlx; W y 1 rel", "R y rlx; R x rlx"]),
    two_bits("mp-acquire-alone", ["W x 1 rlx; W y 1 rlx", "R y acq; R x rlx"]),
    two_bits("mp-release-acquire", ["W x 1 rlx; W y 1 rel", "R y acq; R x rlx"], "10"),
    two_bits("mp-sc", ["W x 1 rlx; W y 1 sc", "R y sc; R x rlx"], "10"),
    two_bits("mp-fences", ["W x 1 rlx; F rel; W y 1 rlx", "R y rlx; F acq; R x rlx"], "10"),
    two_bits("mp-release-fence", ["W x 1 rlx; F rel; W y 1 rlx", "R y acq; R x rlx"], "10"),
    two_bits("mp-acquire-fence", ["W x 1 rlx; W y 1 rel", "R y rlx; F acq; R x rlx"], "10"),
    two_bits("mp-swapped-fences", ["W x 1 rlx; F acq; W y 1 rlx", "R y rlx; F rel; R x rlx"]),
    two_bits("mp-early-fence", ["F rel; W x 1 rlx; W y 1 rlx", "R y acq; R x rlx"]),
    Litmus("mp-plain", ["w d; W y 1 rel", "R y acq; r d"], {"0", "1"}),
    Litmus("mp-plain-relaxed", ["w d; W y 1 rlx", "R y acq; r d"], RACE),
    Litmus("mp-plain-fences", ["w d; F rel; W y 1 rlx", "R y rlx; F acq; r d"], {"0", "1"}),
    Litmus("mp-plain-no-acquire", ["w d; W y 1 sc", "R y rlx; r d"], RACE),

    Litmus("iriw-relaxed", iriw("rlx", "rlx"), every(*BITS)),
    Litmus("iriw-release-acquire", iriw("rel", "acq"), every(*BITS)),
    Litmus("iriw-sc", iriw("sc", "sc"), every(*BITS, but="1010")),
    Litmus("iriw-sc-fences", iriw("rlx", "rlx", "sc"), every(*BITS, but="1010")),
    Litmus("iriw-acq-rel-fences", iriw("rlx", "rlx", "ar"), every(*BITS)),
    Litmus("wrc-release-acquire", ["W x 1 rlx", "R x rlx; W y 1 rel", "R y acq; R x rlx"], every(*BITS[:3], but="110")),
    Litmus("wrc-relaxed", ["W x 1 rlx", "R x rlx; W y 1 rlx", "R y acq; R x rlx"], every(*BITS[:3])),
    # RC11 itself forbids this load buffering, which C11 and arm64 allow.
    two_bits("lb-relaxed", ["R x rlx; W y 1 rlx", "R y rlx; W x 1 rlx"], "11"),

    Litmus("coherence-read-read", ["W x 1 rlx; W x 2 rlx", "R x rlx; R x rlx"], every("012", "012", but="10 20 21")),
    Litmus("coherence-write-read", ["W x 1 rlx; R x rlx", "W x 2 rlx"], {"11", "12", "22"}, "x"),
    Litmus("coherence-read-write", ["R x rlx; W x 1 rlx", "W x 2 rlx"], {"01", "02", "21"}, "x"),
    Litmus("coherence-two-readers", ["W x 1 rlx", "W x 2 rlx", "R x rlx; R x rlx", "R x rlx; R x rlx"],
           {first + second for first, second in product(every("012", "012", but="10 20"), repeat=2)} - {"1221", "2112"}),
    # In Relacy, the modification order is the order in which the stores run.
    Litmus("2+2w-release", crossed_writes("rel"), every("12", "12"), "xy", ("11",)),
    Litmus("2+2w-sc", crossed_writes("sc"), every("12", "12", but="11"), "xy"),
    Litmus("2+2w-sc-fences", crossed_writes("rlx", "sc"), every("12", "12", but="11"), "xy"),

    Litmus("sequence-own-store", ["W x 1 rlx; W y 1 rel; W y 2 rlx", "R y acq; R x rlx"], {"00", "01", "11", "21"}),
    Litmus("sequence-add", ["W x 1 rlx; W y 1 rel", "A y rlx", "R y acq; R x rlx"],
           {"000", "001", "010", "011", "100", "101", "111", "121"}),
    Litmus("sequence-broken", ["W x 1 rlx; W y 1 rel", "R y rlx; W y 2 rlx", "R y acq; R x rlx"],
           every("01", "012", "01", but="010 110")),
    Litmus("adds-are-atomic", ["A x rlx", "A x rlx"], {"012", "102"}, "x"),
    Litmus("one-swap-wins", ["C x 0 1 rlx", "C x 0 2 rlx"], {"101", "012"}, "x"),
    Litmus("strong-swap", ["C x 0 1 sc"], {"11"}, "x"),
    Litmus("weak-swap", ["c x 0 1 sc"], {"11", "00"}, "x"),
]

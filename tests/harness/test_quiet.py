"""What bench can tell only on a quiet machine. CTest runs no other test beside these."""

from harness.test_rounds import BUSY, TWO, Rounds


class Quiet(Rounds):
    def test_a_program_that_ends_by_the_clock(self):
        # With a third of a CPU in its whole run, it would do as much work there as in its slices.
        self.declines("ends by the clock", *TWO, "-a", "go1.15", "--", BUSY, "wall", "300")

# n problems in SMT-LIB: random clauses of linear inequalities over twelve integers.
function random(limit) {
    dice = dice * 48271 % 2147483647
    return dice % limit
}

function term(    factor) {
    factor = 1 + random(7)
    return "(* " factor " x" random(12) ")"
}

function inequality(    left, right) {
    left = term()
    right = term()
    return "(" (random(2) ? "<= (+ " : "> (- ") left " " right ") " random(50) ")"
}

BEGIN {
    dice = 1
    print "(set-logic QF_LIA)"
    for (variable = 0; variable < 12; variable++)
        print "(declare-const x" variable " Int)"
    for (problem = 0; problem < n; problem++) {
        print "(push 1)"
        for (clause = 0; clause < 40; clause++) {
            printf "(assert (or"
            for (literal = 0; literal < 4; literal++)
                printf " %s", inequality()
            print "))"
        }
        print "(check-sat)\n(pop 1)"
    }
}

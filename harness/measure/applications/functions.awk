# A C file of n functions with loops, branches and calls.
function random(limit) {
    dice = dice * 48271 % 2147483647
    return dice % limit
}

function expression(depth) {
    if (depth == 0)
        return random(4) ? "v[" random(8) "]" : random(2) ? "i" : random(100)
    return "(" expression(random(depth)) " " substr("+-*^&|", 1 + random(6), 1) " " expression(depth - 1) ")"
}

BEGIN {
    dice = 1
    for (name = 0; name < n; name++) {
        printf "unsigned f%d(unsigned *v, unsigned n) {\n  for (unsigned i = 0; i < n; i++) {\n", name
        for (line = 2 + random(5); line > 0; line--) {
            printf "    if (%s > %d)", expression(2), random(1000)
            printf " v[%d] =", random(8)
            printf " %s;\n", (name && !random(5) ? "f" random(name) "(v + 1, i)" : expression(3))
        }
        print "  }\n  return v[0];\n}"
    }
}

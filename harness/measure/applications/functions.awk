# One part of a C program: n functions that walk lists, branch, and call one another.
function random(limit) {
    dice = dice * 48271 % 2147483647
    return dice % limit
}

function term(name) {
    if (name > 0 && random(3) == 0)
        return "f" part "_" random(name) "(p, n)"
    return random(2) ? "visit(p)" : "p->v[" random(8) "]"
}

BEGIN {
    dice = part
    print "struct node { struct node *next; unsigned v[8]; };\nunsigned visit(struct node *);"
    for (name = 0; name < n; name++) {
        printf "unsigned f%d_%d(struct node *p, unsigned n) {\n", part, name
        printf "  for (; p && n > %d; p = p->next)\n", random(9)
        printf "    switch (p->v[%d]) {\n", random(8)
        for (label = random(4); label >= 0; label--)
            printf "    case %d: n += %s; break;\n", label, term(name)
        print "    }\n  return n;\n}"
    }
}

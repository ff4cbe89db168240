# The problem of n queens, in FlatZinc.
BEGIN {
    for (row = 1; row <= n; row++)
        printf "var 1..%d: q%d;\n", n, row
    for (row = 1; row <= n; row++)
        for (other = row + 1; other <= n; other++)
            for (slope = -1; slope <= 1; slope++)
                printf "constraint int_lin_ne([1,-1],[q%d,q%d],%d);\n", row, other, slope * (other - row)
    print "solve satisfy;"
}

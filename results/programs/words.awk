# Splits made-up lines into words, indexes them in nested arrays, and drops the index again.
BEGIN {
    for (round = 0; round < 2; round++) {
        for (line = 0; line < 40000; line++) {
            count = split("row" line " k" line % 977 " t" line % 31 " r" round, words, " ")
            for (word = 2; word <= count; word++)
                index_of[words[word]][words[1]] = toupper(words[1]) ":" word
        }
        for (key in index_of)
            total += length(index_of[key])
        delete index_of
    }
    print total
}

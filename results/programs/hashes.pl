# A hash of records with strings and lists, of which each round drops a third.
use strict;
use warnings;

my %records;
for my $round (1 .. 4) {
    for my $number (1 .. 20000) {
        $records{"key $number"} = {name => 'x' x ($number % 90), tags => [map {"tag $_"} 0 .. $number % 5]};
    }
    delete $records{"key $_"} for grep { $_ % 3 == $round % 3 } 1 .. 20000;
}
print scalar(keys %records), "\n";

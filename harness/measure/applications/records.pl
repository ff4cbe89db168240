# Each thread parses generated log lines into records, indexes them, and drops a third in each round.
use strict;
use warnings;
use threads;

sub work {
    my ($dice) = @_;
    my (%sessions, $total);
    for my $round (1 .. 6) {
        for (1 .. 10000) {
            $dice = ($dice * 48271) % 2147483647;
            my $line = sprintf 'user%d GET /%s?page=%d', $dice % 20011, join('/', ('part') x (1 + $dice % 5)), $dice % 97;
            my ($user, $verb, $path) = split / /, $line;
            push @{$sessions{$user}}, {verb => $verb, steps => [split m{[/?]}, $path], note => 'x' x ($dice % 150)};
        }
        for my $user (sort keys %sessions) {
            $total += @{delete $sessions{$user}} if substr($user, 4) % 3 == $round % 3;
        }
    }
    return $total;
}

my @threads = map { threads->create(\&work, $_) } 1 .. $ARGV[0];
print join(' ', map { $_->join } @threads), "\n";

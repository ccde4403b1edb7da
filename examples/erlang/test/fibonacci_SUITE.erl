-module(fibonacci_SUITE).

-include_lib("stdlib/include/assert.hrl").

-compile([export_all, nowarn_export_all]).

all() ->
    [stops_at_its_bound, overflow_purges_the_number].

stops_at_its_bound(_Config) ->
    {#{a := #{numbers := Numbers, overflow := false}}, []} = play(50, 64),
    ?assertEqual([1, 1, 2, 3, 5, 8, 13, 21, 34, 55], lists:reverse(Numbers)).

%% B turns on the very number that it refuses, so nothing needs to be held.
overflow_purges_the_number(_Config) ->
    ?assertMatch(
        {#{a := #{numbers := [144 | _], overflow := true}}, [{a, number, 233}]}, play(1000, 8)
    ).

play(UpTo, Bits) ->
    Roles = #{a => {fibonacci_a, #{up_to => UpTo}}, b => {fibonacci_b, #{bits => Bits}}},
    race:play(fibonacci, Roles).

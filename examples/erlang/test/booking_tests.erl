%% mixed_choice:test/3 finds a bug that shows only when a timeout crosses a reply.
-module(booking_tests).

-include_lib("eunit/include/eunit.hrl").

book(Venue, Options) ->
    Roles = #{guest => {booking_guest, []}, venue => {Venue, []}},
    mixed_choice:test(booking, Roles, Options#{check => fun no_seat_is_lost/1}).

no_seat_is_lost(#{guest := #{seats := Seats}, venue := #{held := Held}}) ->
    ?assertEqual(Seats, Held).

failure(Options) ->
    try book(booking_leaky_venue, Options) of
        Report -> error({bug_not_found, Report})
    catch
        error:{run_failed, {seed, Seed}, {check_failed, _, Data}, Lines} -> {Seed, Data, Lines}
    end.

on_time_runs_miss_the_bug_test() ->
    #{finished := 200, untaken := Untaken} = book(booking_leaky_venue, #{on_time => true}),
    ?assert(lists:member({venue, await_accept, {take, guest, give_up}}, Untaken)).

scheduler_finds_the_crossing_test() ->
    {_, Data, Lines} = failure(#{}),
    ?assertMatch(#{guest := #{seats := []}, venue := #{held := [1]}}, Data),
    ?assert(lists:member(<<"Venue -x Guest : offer">>, Lines)).

seed_replays_the_failure_test() ->
    {Seed, _, _} = Failure = failure(#{}),
    ?assertEqual(Failure, failure(#{seed => Seed})).

mended_venue_passes_test() ->
    ?assertMatch(#{finished := 200, untaken := []}, book(booking_venue, #{})).

%% The guest is left out, so the scheduler plays it.
venue_alone_test() ->
    Check = fun(#{venue := #{held := Held}}, #{trace := Trace}) ->
        length(Held) =:= length([yes || {taken, _, _, {guest, accept}} <- Trace])
    end,
    Alone = fun(Venue) ->
        mixed_choice:test(booking, #{venue => {Venue, []}}, #{check => Check})
    end,
    ?assertMatch(#{untaken := []}, Alone(booking_venue)),
    ?assertError({run_failed, _, {check_failed, false, _}, _}, Alone(booking_leaky_venue)).

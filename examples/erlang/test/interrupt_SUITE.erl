-module(interrupt_SUITE).

-include_lib("stdlib/include/assert.hrl").

-compile([export_all, nowarn_export_all]).

-define(LINES, [<<"cat">>, <<"dog">>, <<"cart">>, <<"scale">>]).

all() ->
    [finds_every_match, interrupt_crosses_the_rest_of_the_stream, cancel_stops_the_finder].

finds_every_match(_Config) ->
    {#{reader := Reader}, []} = race:play(search, roles(?LINES, infinity)),
    ?assertMatch(#{matches := [<<"scale">>, <<"cart">>, <<"cat">>], complete := true}, Reader).

%% The reader has taken `start' and a match, and is still free to interrupt.
interrupt_crosses_the_rest_of_the_stream(_Config) ->
    #{reader := Player} = Roles = roles(?LINES, 1),
    Session = race:start(search, Roles#{reader := race:hold(Player, await_start)}),
    Held = race:await_held(await_start),
    race:await_sent(stop),
    race:release(Held),
    {#{reader := Reader}, Purged} = race:finish(Session),
    ?assertMatch(#{matches := [<<"cat">>], surplus := 2, complete := false}, Reader),
    ?assertEqual(
        [{finder, match, <<"cart">>}, {finder, match, <<"scale">>}, {finder, stop}], Purged
    ).

%% The interrupt is waiting behind `find', so the finder must look at its mail between sends.
cancel_stops_the_finder(_Config) ->
    #{finder := Player} = Roles = roles(lists:duplicate(1000, <<"cat">>), infinity),
    Session = race:start(search, Roles#{finder := race:hold(Player, await_find)}),
    Held = race:await_held(await_find),
    #{reader := Reader} = mixed_choice:roles(Session),
    search_reader:cancel(Reader),
    #{state := done} = mixed_choice:info(Reader),
    race:release(Held),
    {#{reader := #{matches := [], surplus := Surplus}, finder := #{lines := Left}}, _} =
        race:finish(Session),
    ?assertEqual(1000, Surplus + length(Left)),
    ?assert(Surplus < 100).

roles(Lines, Limit) ->
    #{
        reader => {search_reader, #{pattern => <<"ca">>, limit => Limit}},
        finder => {search_finder, #{lines => Lines}}
    }.

%% Random protocols that the checker accepts, generated, compiled and run on real processes.
%%
%% MIXED_CHOICE_SEED picks another sample, and MIXED_CHOICE_SAMPLE sets its size.
-module(random_SUITE).

-export([all/0, suite/0]).
-export([accepted_protocols_run/1]).

-include_lib("stdlib/include/assert.hrl").

-define(RUNS, 8).
%% Many protocols never end, so a session is stopped after this many events.
-define(EVENTS, 300).
-define(SILENCE_MS, 20000).

all() ->
    [accepted_protocols_run].

suite() ->
    [{timetrap, {minutes, 30}}].

accepted_protocols_run(Config) ->
    {ok, _} = application:ensure_all_started(mixed_choice),
    Texts = sample(os:getenv("MIXED_CHOICE_SEED", "1"), os:getenv("MIXED_CHOICE_SAMPLE", "27")),
    Runs = lists:append([runs(Text, Config) || Text <- Texts]),
    Finished = length([ok || {finished, _} <- Runs]),
    Purged = length([ok || {_, Events} <- Runs, {purged, _, _, _} <- Events]),
    ct:log("~b runs: ~b finished, ~b messages purged", [length(Runs), Finished, Purged]),
    ?assert(Finished > 0),
    ?assert(Purged > 0).

sample(Seed, Size) ->
    Args = ["run", "--quiet", "--locked", "--example", "random_protocols", Seed, Size],
    {0, Output, _} = harness:run("cargo", Args, harness:path(".")),
    Texts = binary:split(Output, <<"\n\n">>, [global, trim_all]),
    ?assertEqual(list_to_integer(Size), length(Texts)),
    Texts.

runs(Text, Config) ->
    ct:log("~ts", [Text]),
    Modules = harness:load_text(Text, Config),
    Described = [M:describe() || M <- Modules, erlang:function_exported(M, describe, 0)],
    [#{protocol := Protocol} | _] = Described,
    Roles = maps:from_list([
        {Role, {list_to_existing_atom(lists:concat([Protocol, "_", Role])), []}}
     || #{role := Role} <- Described
    ]),
    [run(Text, Protocol, Roles, Seed) || Seed <- lists:seq(1, ?RUNS)].

run(Text, Protocol, Roles, Seed) ->
    {ok, Session} = mixed_choice:start(Protocol, Roles, #{seed => Seed, trace => self()}),
    {Outcome, Events} = watch(Session, ?EVENTS, []),
    ok = mixed_choice:stop(Session),
    flush(),
    Channels = lists:usort([{From, To} || {_, From, To, _} <- Events]),
    Wrong = [Channel || Channel <- Channels, not accounted_for(Channel, Outcome, Events)],
    case lists:member(Outcome, [finished, running]) andalso Wrong =:= [] of
        true ->
            {Outcome, Events};
        false ->
            Shown = mixed_choice:format_trace(Protocol, Events),
            ct:pal("~ts~n~nseed ~b~n~ts", [Text, Seed, Shown]),
            ct:fail({Protocol, Outcome, Wrong})
    end.

watch(_Session, 0, Events) ->
    {running, lists:reverse(Events)};
watch(Session, Left, Events) ->
    receive
        {mixed_choice_trace, Session, Event} -> watch(Session, Left - 1, [Event | Events]);
        {mixed_choice, Session, {ok, _}} -> {finished, lists:reverse(Events)};
        {mixed_choice, Session, Error} -> {Error, lists:reverse(Events)}
    after ?SILENCE_MS -> {hangs, lists:reverse(Events)}
    end.

%% Messages are taken in the order sent, and none is dealt with twice. The trace of a session that
%% is still running is cut at a different point for each role, so only its order can be checked.
accounted_for({From, To}, Outcome, Events) ->
    Messages = fun(Kinds) ->
        [M || {Kind, F, T, M} <- Events, F =:= From, T =:= To, lists:member(Kind, Kinds)]
    end,
    {Sent, Handled} = {Messages([sent]), Messages([taken, purged])},
    lists:prefix(Handled, Sent) orelse (Outcome =:= running andalso lists:prefix(Sent, Handled)).

flush() ->
    receive
        _ -> flush()
    after 0 -> ok
    end.

%% Whether round one million costs what round ten thousand does, whichever sides are taken.
-module(bench_growth).

-export([run/0]).

-define(YOUNG, 10000).
-define(OLD, 1000000).
-define(WINDOW, 5000).
-define(SAMPLES, 21).

-type scenario() ::
    {mixed_choice:protocol(), Pacer :: mixed_choice:role(), [{atom(), Turns :: float()}]}.
-type game() :: {mixed_choice:session(), mixed_choice:role(), #{mixed_choice:role() => pid()}}.

-spec run() -> bench_runtime:figures().
run() ->
    Scenarios = [
        {retry_loop, client, [{server, 0.0}]},
        {retry_loop, client, [{server, 0.5}]},
        {nested_two_observers, a, [{b, 0.3}, {c, 0.3}]},
        {runs_ahead, q, [{p, 0.0}, {r, 0.0}]}
    ],
    {Times, Memories, Tags} = lists:unzip3(lists:map(fun measure/1, Scenarios)),
    [
        {growth_time, lists:max(Times)},
        {growth_memory, lists:max(Memories)},
        {tag_bytes, lists:max(Tags)},
        {growth_time_uncommitted, element(1, measure({uncommitted, a, [{b, 0.0}, {c, 1.0}]}))}
    ].

%% One old session is timed in turn with young ones, so that the machine's drift affects both.
-spec measure(scenario()) -> {float(), float(), pos_integer()}.
measure(Scenario) ->
    Old = start(Scenario, ?OLD),
    Sample = fun(_) ->
        Young = start(Scenario, ?YOUNG),
        YoungTime = bench_runtime:time(fun() -> play(?WINDOW, Young) end),
        OldTime = bench_runtime:time(fun() -> play(?WINDOW, Old) end),
        stop(Young),
        OldTime / YoungTime
    end,
    Time = bench_runtime:median(lists:map(Sample, lists:seq(1, ?SAMPLES))),
    %% Last, since the rounds after a full collection would pay for it.
    Other = start(Scenario, ?YOUNG),
    Figures = {Time, memory(Old) / memory(Other), largest_tag(Old)},
    lists:foreach(fun stop/1, [Old, Other]),
    Figures.

-spec start(scenario(), pos_integer()) -> game().
start({Protocol, Pacer, Others}, Rounds) ->
    Roles = [{Pacer, #{budget => 0}} | [{Role, #{turns => Turns}} || {Role, Turns} <- Others]],
    Players = [{Role, bench_player:settings(Own)} || {Role, Own} <- Roles],
    {Session, Pids} = puppet:session(Protocol, Players, #{seed => 1, notify => none}),
    link(Session),
    play(Rounds, {Session, Pacer, Pids}),
    {Session, Pacer, Pids}.

-spec play(pos_integer(), game()) -> ok.
play(Rounds, {_, Pacer, Pids}) -> bench_player:rounds(Rounds, Pacer, Pids).

-spec stop(game()) -> ok.
stop({Session, _, _}) -> mixed_choice:stop(Session).

%% The words in use after a full collection. The size of a heap itself moves in coarse steps.
-spec memory(game()) -> pos_integer().
memory({_, _, Pids}) ->
    Live = fun(Pid) ->
        true = garbage_collect(Pid),
        {_, Info} = process_info(Pid, garbage_collection_info),
        Parts = [heap_size, old_heap_size, stack_size, bin_vheap_size],
        lists:sum([proplists:get_value(Part, Info) || Part <- Parts])
    end,
    lists:sum(lists:map(Live, maps:values(Pids))).

%% Read off the messages that the roles really send.
-spec largest_tag(game()) -> pos_integer().
largest_tag({_, _, Pids} = Game) ->
    _ = [erlang:trace(Pid, true, [send]) || Pid <- maps:values(Pids)],
    play(1000, Game),
    _ = [erlang:trace(Pid, false, [send]) || Pid <- maps:values(Pids)],
    Delivered = erlang:trace_delivered(all),
    lists:max(tag_sizes(Delivered)).

-spec tag_sizes(reference()) -> [pos_integer()].
tag_sizes(Delivered) ->
    receive
        {trace, _, send, {'$mixed_choice', _, Tag, _}, _} ->
            [byte_size(term_to_binary(Tag)) | tag_sizes(Delivered)];
        {trace, _, send, _, _} ->
            tag_sizes(Delivered);
        {trace_delivered, all, Delivered} ->
            []
    end.

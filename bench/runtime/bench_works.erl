%% The work that users have, as generated roles / as plain gen_statem. The players are in works/.
-module(bench_works).

-export([run/0, play/2]).

-define(SAMPLES, 41).
%% What mixed_choice_load gives a busy role.
-define(BUSY_HEAP, 6772).

-type work() ::
    request | timeout | ring | failable | prompt | turned | uncompiled | stream | cancellable
    | session.

-spec run() -> bench_runtime:figures().
run() ->
    [
        {request_ratio, ratio(request, request, 50000, [])},
        {request_ratio_timeouts, ratio(timeout, timeout, 50000, [])},
        {ring_ratio, ratio(ring, ring, 30000, [])},
        {request_ratio_failable, ratio(failable, request, 50000, [])},
        {stream_ratio, ratio(stream, stream, 200000, [])},
        {short_session_ratio, ratio(session, session, 2000, [])},
        {stream_ratio_cancellable, ratio(cancellable, stream, 200000, [])},
        {request_ratio_one_step, ratio(prompt, request, 50000, [])},
        {request_ratio_after_a_turn, ratio(turned, request, 50000, [])},
        {request_ratio_uncompiled, ratio(uncompiled, request, 50000, [])},
        {request_ratio_same_heap, ratio(request, request, 50000, [{min_heap_size, ?BUSY_HEAP}])}
    ].

-spec ratio(work(), Plain :: work(), pos_integer(), [proc_lib:start_spawn_option()]) -> float().
ratio(Work, Plain, Rounds, Spawn) ->
    Sample = fun(_) ->
        bench_runtime:time(fun() -> play(Work, Rounds) end) /
            bench_runtime:time(fun() -> plain(Plain, Rounds, Spawn) end)
    end,
    [_WarmUp | Samples] = lists:map(Sample, lists:seq(0, ?SAMPLES)),
    bench_runtime:median(Samples).

-spec plain(work(), pos_integer(), [proc_lib:start_spawn_option()]) -> ok.
plain(session, Count, Spawn) -> repeat(Count, fun() -> bench_plain:play(session, 1, Spawn) end);
plain(Work, Rounds, Spawn) -> bench_plain:play(Work, Rounds, Spawn).

%% Each checks from the roles' last data that all the work was done.
-spec play(work(), pos_integer()) -> term().
play(request, Rounds) ->
    loop(retry_loop, patient, Rounds);
play(timeout, Rounds) ->
    loop(retry_loop, timed, Rounds);
play(prompt, Rounds) ->
    loop(retry_loop, prompt, Rounds);
play(failable, Rounds) ->
    loop(watched, patient, Rounds);
play(turned, Rounds) ->
    loop(retry_loop, turn_first, Rounds);
play(uncompiled, Rounds) ->
    loop(uncompiled, patient, Rounds);
play(ring, Laps) ->
    Roles = #{a => {bench_ring_a, Laps}, b => {bench_ring_b, 0}, c => {bench_ring_c, 0}},
    #{a := 0, c := 1} = session(ring, Roles);
play(Stream, Items) when Stream =:= stream; Stream =:= cancellable ->
    #{sink := Items} = session(Stream, #{source => {bench_source, Items}, sink => {bench_sink, 0}});
play(session, Count) ->
    Roles = #{client => {bench_asker, 1}, server => {bench_answerer, 0}},
    repeat(Count, fun() -> #{client := 0} = session(lookup, Roles) end).

-spec loop(mixed_choice:protocol(), atom(), pos_integer()) -> term().
loop(Protocol, Style, Rounds) ->
    Roles = #{client => {bench_client, Rounds}, server => {bench_server, Style}},
    #{client := 0, server := {_, 1}} = session(Protocol, Roles).

-spec session(mixed_choice:protocol(), mixed_choice:roles()) -> #{mixed_choice:role() => term()}.
session(Protocol, Roles) ->
    {ok, Session} = mixed_choice:start(Protocol, Roles),
    {ok, Results} = mixed_choice:await(Session, infinity),
    Results.

-spec repeat(non_neg_integer(), fun(() -> term())) -> ok.
repeat(0, _) ->
    ok;
repeat(Count, Fun) ->
    _ = Fun(),
    repeat(Count - 1, Fun).

%% A request and its reply, with a mixed choice in every round, against plain gen_statem casts.
-module(bench_round_trip).

-export([run/0]).

-define(ROUNDS, 50000).
-define(SAMPLES, 41).
%% What mixed_choice_heap gives a busy role.
-define(BUSY_HEAP, 10958).

-spec run() -> bench_runtime:figures().
run() ->
    [_WarmUp | Samples] = [sample() || _ <- lists:seq(0, ?SAMPLES)],
    Ratio = fun(A, B) -> bench_runtime:median([map_get(A, S) / map_get(B, S) || S <- Samples]) end,
    Time = fun(A) -> bench_runtime:median([map_get(A, S) || S <- Samples]) div ?ROUNDS end,
    [
        {round_trip_ratio, Ratio(at_once, plain)},
        {round_trip_ratio_two_steps, Ratio(when_ready, plain)},
        {round_trip_ratio_after_a_turn, Ratio(turned, plain)},
        {round_trip_ratio_with_timeouts, Ratio(timed, plain_timed)},
        {round_trip_ratio_same_heap, Ratio(at_once, roomy)},
        {round_trip_ns, Time(at_once)},
        {round_trip_plain_ns, Time(plain)}
    ].

-spec sample() -> #{atom() => integer()}.
sample() ->
    #{
        plain => plain(server, []),
        at_once => generated(at_once, at_once),
        when_ready => generated(when_ready, when_ready),
        turned => generated(at_once, turn_first),
        roomy => plain(server, [{min_heap_size, ?BUSY_HEAP}]),
        timed => generated(at_once, timed),
        plain_timed => plain(timed, [])
    }.

-spec plain(server | timed, [proc_lib:start_spawn_option()]) -> integer().
plain(Kind, Options) ->
    bench_runtime:time(fun() -> bench_plain:play(?ROUNDS, Kind, Options) end).

%% A callback may send in answer to a message, as the plain one does, or later on `ready'.
-spec generated(at_once | when_ready, at_once | when_ready | turn_first | timed) -> integer().
generated(Style, Server) ->
    Roles = #{client => {bench_client, {Style, ?ROUNDS}}, server => {bench_server, Server}},
    bench_runtime:time(fun() ->
        {ok, Session} = mixed_choice:start(retry_loop, Roles),
        {ok, #{client := {Style, 0}}} = mixed_choice:await(Session, infinity)
    end).

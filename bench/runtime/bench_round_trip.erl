%% A request and its reply, with a mixed choice in every round, against plain gen_statem casts.
-module(bench_round_trip).

-export([run/0]).

-define(ROUNDS, 50000).
-define(SAMPLES, 41).

-spec run() -> bench_runtime:figures().
run() ->
    [_WarmUp | Samples] = [sample() || _ <- lists:seq(0, ?SAMPLES)],
    [
        {round_trip_ratio, bench_runtime:median([Ours / Plain || {Plain, Ours, _} <- Samples])},
        {round_trip_ratio_two_steps, bench_runtime:median([Ours / Plain || {Plain, _, Ours} <- Samples])},
        {round_trip_ns, bench_runtime:median([Ours || {_, Ours, _} <- Samples]) div ?ROUNDS},
        {round_trip_plain_ns, bench_runtime:median([Plain || {Plain, _, _} <- Samples]) div ?ROUNDS}
    ].

-spec sample() -> {integer(), integer(), integer()}.
sample() ->
    Plain = bench_runtime:time(fun() -> bench_plain:play(?ROUNDS) end),
    {Plain, generated(at_once), generated(when_ready)}.

%% A callback may send in answer to a message, as the plain one does, or take it and send on `ready'.
-spec generated(at_once | when_ready) -> integer().
generated(Style) ->
    Roles = #{client => {bench_client, {Style, ?ROUNDS}}, server => {bench_server, Style}},
    bench_runtime:time(fun() ->
        {ok, Session} = mixed_choice:start(retry_loop, Roles),
        {ok, #{client := {Style, 0}}} = mixed_choice:await(Session, infinity)
    end).

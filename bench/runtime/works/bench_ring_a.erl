%% A of Ring, which counts the laps.
-module(bench_ring_a).

-behaviour(gen_ring_a).

-export([init/1, send_out_or_quit/3, await_back/3, await_bye/3]).

-type left() :: non_neg_integer().

-spec init(left()) -> {ok, left()}.
init(Laps) -> {ok, Laps}.

-spec send_out_or_quit(internal, ready, left()) -> mixed_choice:transition(left()).
send_out_or_quit(internal, ready, 0) -> gen_ring_a:send_quit(0);
send_out_or_quit(internal, ready, N) -> gen_ring_a:send_out(N, N).

-spec await_back(cast, tuple(), left()) -> mixed_choice:transition(left()).
await_back(cast, {c, back, N}, N) -> {next_state, send_out_or_quit, N - 1}.

-spec await_bye(cast, tuple(), left()) -> mixed_choice:transition(left()).
await_bye(cast, {c, bye}, N) -> {next_state, done, N}.

%% C of Ring.
-module(bench_ring_c).

-behaviour(gen_ring_c).

-export([init/1, await_across_or_quit/3, send_back/3, send_bye/3]).

-spec init(integer()) -> {ok, integer()}.
init(N) -> {ok, N}.

-spec await_across_or_quit(cast, tuple(), integer()) -> mixed_choice:transition(integer()).
await_across_or_quit(cast, {b, across, N}, _) -> {next_state, send_back, N};
await_across_or_quit(cast, {b, quit}, N) -> {next_state, send_bye, N}.

-spec send_back(internal, ready, integer()) -> mixed_choice:transition(integer()).
send_back(internal, ready, N) -> gen_ring_c:send_back(N, N).

-spec send_bye(internal, ready, integer()) -> mixed_choice:transition(integer()).
send_bye(internal, ready, N) -> gen_ring_c:send_bye(N).

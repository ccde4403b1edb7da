%% B of Ring, the observer.
-module(bench_ring_b).

-behaviour(gen_ring_b).

-export([init/1, await_out_or_quit/3, send_across/3, send_quit/3, send_too_slow/3]).

-spec init(integer()) -> {ok, integer()}.
init(N) -> {ok, N}.

-spec await_out_or_quit(cast | internal, term(), integer()) -> mixed_choice:transition(integer()).
await_out_or_quit(internal, ready, _) -> keep_state_and_data;
await_out_or_quit(cast, {a, out, N}, _) -> {next_state, send_across, N};
await_out_or_quit(cast, {a, quit}, N) -> {next_state, send_quit, N}.

-spec send_across(internal, ready, integer()) -> mixed_choice:transition(integer()).
send_across(internal, ready, N) -> gen_ring_b:send_across(N, N).

-spec send_quit(internal, ready, integer()) -> mixed_choice:transition(integer()).
send_quit(internal, ready, N) -> gen_ring_b:send_quit(N).

-spec send_too_slow(internal, ready, integer()) -> mixed_choice:transition(integer()).
send_too_slow(internal, ready, N) -> gen_ring_b:send_too_slow_to_c(N).

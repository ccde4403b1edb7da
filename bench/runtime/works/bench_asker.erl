%% The client of Lookup.
-module(bench_asker).

-behaviour(gen_lookup_client).

-export([init/1, send_request/3, await_reply/3]).

-spec init(integer()) -> {ok, integer()}.
init(N) -> {ok, N}.

-spec send_request(internal, ready, integer()) -> mixed_choice:transition(integer()).
send_request(internal, ready, N) -> gen_lookup_client:send_request(N, N).

-spec await_reply(cast, tuple(), integer()) -> mixed_choice:transition(integer()).
await_reply(cast, {server, reply, N}, N) -> {next_state, done, N - 1}.

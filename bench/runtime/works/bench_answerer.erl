%% The server of Lookup.
-module(bench_answerer).

-behaviour(gen_lookup_server).

-export([init/1, await_request/3, send_reply/3]).

-spec init(integer()) -> {ok, integer()}.
init(N) -> {ok, N}.

-spec await_request(cast | internal, term(), integer()) -> mixed_choice:transition(integer()).
await_request(internal, ready, _) -> keep_state_and_data;
await_request(cast, {client, request, N}, _) -> {next_state, send_reply, N}.

-spec send_reply(internal, ready, integer()) -> mixed_choice:transition(integer()).
send_reply(internal, ready, N) -> gen_lookup_server:send_reply(N, N).

%% The client of retry_loop.scr. It plays Watched too, whose states and messages are the same.
-module(bench_client).

-behaviour(gen_retry_loop_client).

-export([init/1, send_request_or_quit/3, await_reply/3, await_bye/3]).

%% The rounds that are left.
-type data() :: non_neg_integer() | idle.

-spec init(data()) -> {ok, data()}.
init(Data) -> {ok, Data}.

-spec send_request_or_quit(cast | internal, term(), data()) -> mixed_choice:transition(data()).
send_request_or_quit(internal, ready, idle) -> keep_state_and_data;
send_request_or_quit(internal, ready, 0) -> gen_retry_loop_client:send_quit(0);
send_request_or_quit(internal, ready, N) -> gen_retry_loop_client:send_request(N, N);
send_request_or_quit(cast, {server, too_slow}, N) -> {next_state, send_request_or_quit, N}.

-spec await_reply(cast, tuple(), data()) -> mixed_choice:transition(data()).
await_reply(cast, {server, reply, N}, N) -> {next_state, send_request_or_quit, N - 1};
await_reply(cast, {server, too_slow}, N) -> {next_state, send_request_or_quit, N}.

-spec await_bye(cast, tuple(), data()) -> mixed_choice:transition(data()).
await_bye(cast, {server, bye}, Data) -> {next_state, done, Data}.

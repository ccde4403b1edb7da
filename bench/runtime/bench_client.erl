%% The client of retry_loop.scr, for bench_round_trip and bench_sessions.
-module(bench_client).

-behaviour(gen_retry_loop_client).

-export([init/1, send_request_or_quit/3, await_reply/3, await_bye/3]).

-type data() :: {at_once | when_ready, Left :: non_neg_integer()} | idle.

-spec init(data()) -> {ok, data()}.
init(Data) -> {ok, Data}.

-spec send_request_or_quit(cast | internal, term(), data()) -> mixed_choice:transition(data()).
send_request_or_quit(cast, {server, too_slow}, _) -> keep_state_and_data;
send_request_or_quit(internal, ready, idle) -> keep_state_and_data;
send_request_or_quit(internal, ready, {_, 0} = Data) -> gen_retry_loop_client:send_quit(Data);
send_request_or_quit(internal, ready, {_, N} = Data) -> gen_retry_loop_client:send_request(N, Data).

-spec await_reply(cast, tuple(), data()) -> mixed_choice:transition(data()).
await_reply(cast, {server, too_slow}, Data) ->
    {next_state, send_request_or_quit, Data};
await_reply(cast, {server, reply, N}, {at_once, N}) when N > 1 ->
    gen_retry_loop_client:send_request(N - 1, {at_once, N - 1});
await_reply(cast, {server, reply, N}, {Style, N}) ->
    {next_state, send_request_or_quit, {Style, N - 1}}.

-spec await_bye(cast, tuple(), data()) -> mixed_choice:transition(data()).
await_bye(cast, {server, bye}, Data) -> {next_state, done, Data}.

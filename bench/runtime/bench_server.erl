%% The server of retry_loop.scr, for bench_round_trip and bench_sessions.
-module(bench_server).

-behaviour(gen_retry_loop_server).

-export([init/1, await_request_or_quit/3, send_reply/3, send_bye/3]).

-type data() :: at_once | when_ready | turn_first | timed | {request, integer()}.

-spec init(data()) -> {ok, data()}.
init(Style) -> {ok, Style}.

-spec await_request_or_quit(cast | internal, term(), data()) -> mixed_choice:transition(data()).
await_request_or_quit(internal, ready, turn_first) -> gen_retry_loop_server:send_too_slow(at_once);
await_request_or_quit(internal, ready, timed) ->
    {keep_state_and_data, [{state_timeout, 60000, too_slow}]};
await_request_or_quit(internal, ready, _) -> keep_state_and_data;
await_request_or_quit(cast, {client, request, N}, when_ready) ->
    {next_state, send_reply, {request, N}};
await_request_or_quit(cast, {client, request, N}, Style) ->
    gen_retry_loop_server:send_reply(N, Style);
await_request_or_quit(cast, {client, quit}, Data) -> {next_state, send_bye, Data}.

-spec send_reply(internal, ready, data()) -> mixed_choice:transition(data()).
send_reply(internal, ready, {request, N}) -> gen_retry_loop_server:send_reply(N, when_ready).

-spec send_bye(internal, ready, data()) -> mixed_choice:transition(data()).
send_bye(internal, ready, Data) -> gen_retry_loop_server:send_bye(Data).

%% The server of retry_loop.scr. It plays Watched too, whose states and messages are the same.
-module(bench_server).

-behaviour(gen_retry_loop_server).

-export([init/1, await_request_or_quit/3, send_reply/3, send_bye/3]).

-type style() :: patient | prompt | timed | turn_first.
-type data() :: {style(), Request :: integer()}.

-spec init(style()) -> {ok, data()}.
init(Style) -> {ok, {Style, 0}}.

-spec await_request_or_quit(cast | internal, term(), data()) -> mixed_choice:transition(data()).
await_request_or_quit(internal, ready, {timed, _}) ->
    {keep_state_and_data, [{state_timeout, 60000, too_slow}]};
await_request_or_quit(internal, ready, {turn_first, N}) ->
    gen_retry_loop_server:send_too_slow({patient, N});
await_request_or_quit(internal, ready, _) ->
    keep_state_and_data;
await_request_or_quit(cast, {client, request, N}, {prompt, _}) ->
    gen_retry_loop_server:send_reply(N, {prompt, N});
await_request_or_quit(cast, {client, request, N}, {Style, _}) ->
    {next_state, send_reply, {Style, N}};
await_request_or_quit(cast, {client, quit}, Data) ->
    {next_state, send_bye, Data}.

-spec send_reply(internal, ready, data()) -> mixed_choice:transition(data()).
send_reply(internal, ready, {_, N} = Data) -> gen_retry_loop_server:send_reply(N, Data).

-spec send_bye(internal, ready, data()) -> mixed_choice:transition(data()).
send_bye(internal, ready, Data) -> gen_retry_loop_server:send_bye(Data).

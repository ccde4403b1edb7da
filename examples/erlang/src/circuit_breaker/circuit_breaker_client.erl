%% The application's way to the service. It serves its callers one at a time, in order.
-module(circuit_breaker_client).

-behaviour(gen_circuit_breaker_client).

-export([call/2, cast/2, close/1]).
-export([init/1, handle_event/4]).
-export([send_request_or_close/3, await_refused_or_admitted/3, await_reply/3]).

-dialyzer(missing_return).

-type data() :: #{caller := gen_statem:from() | none}.

-spec call(pid(), term()) -> {ok, term()} | {error, circuit_open | timeout | term()}.
call(Client, Request) ->
    gen_statem:call(Client, {request, Request}).

%% A request whose reply nobody wants.
-spec cast(pid(), term()) -> ok.
cast(Client, Request) ->
    gen_statem:cast(Client, {request, Request}).

%% Ends the session, after the requests that are waiting.
-spec close(pid()) -> ok.
close(Client) ->
    gen_statem:cast(Client, close).

%% `rebar3 mixed_choice run' passes [], which plays a sample.
-spec init([] | #{}) -> {ok, data()} | {ok, data(), [mixed_choice:action()]}.
init([]) ->
    Events = [{request, N} || N <- [4, 0, 0, 4]] ++ [close],
    {ok, #{caller => none}, [{next_event, cast, Event} || Event <- Events]};
init(#{}) ->
    {ok, #{caller => none}}.

-spec send_request_or_close(gen_statem:event_type(), term(), data()) ->
    gen_circuit_breaker_client:send_request_or_close_result(data()).
send_request_or_close(internal, ready, _) ->
    keep_state_and_data.

-spec await_refused_or_admitted(gen_statem:event_type(), term(), data()) ->
    gen_circuit_breaker_client:await_refused_or_admitted_result(data()).
await_refused_or_admitted(cast, {breaker, refused}, Data) ->
    answer({error, circuit_open}, Data);
await_refused_or_admitted(cast, {breaker, admitted}, Data) ->
    {next_state, await_reply, Data}.

-spec await_reply(gen_statem:event_type(), term(), data()) ->
    gen_circuit_breaker_client:await_reply_result(data()).
await_reply(cast, {service, reply, Reply}, Data) ->
    answer(Reply, Data);
await_reply(cast, {breaker, timeout}, Data) ->
    answer({error, timeout}, Data).

-spec handle_event(gen_statem:event_type(), term(), gen_circuit_breaker_client:state(), data()) ->
    mixed_choice:transition(data()).
handle_event({call, From}, {request, Request}, send_request_or_close, Data) ->
    gen_circuit_breaker_client:send_request(Request, Data#{caller := From});
handle_event(cast, {request, Request}, send_request_or_close, Data) ->
    gen_circuit_breaker_client:send_request(Request, Data);
handle_event(cast, close, send_request_or_close, Data) ->
    gen_circuit_breaker_client:send_close(Data);
handle_event(_, {request, _}, _, _) ->
    {keep_state_and_data, [postpone]};
handle_event(cast, close, _, _) ->
    {keep_state_and_data, [postpone]}.

-spec answer(term(), data()) ->
    {next_state, send_request_or_close, data(), [mixed_choice:action()]}.
answer(Reply, #{caller := From} = Data) ->
    Replies = [{reply, From, Reply} || From =/= none],
    {next_state, send_request_or_close, Data#{caller := none}, Replies}.

%% Runs each request in a process of its own, so that the role stays free to hear `cancel'.
-module(circuit_breaker_service).

-behaviour(gen_circuit_breaker_service).

-export([init/1, handle_event/4]).
-export([await_request_or_close/3, send_finished/3, await_deliver/3, send_reply/3]).

-dialyzer(missing_return).

-type reply() :: {ok, term()} | {error, term()}.
-type handler() :: fun((Request :: term()) -> reply()).
-type data() :: #{handler := handler(), job := idle | {running, pid()} | {finished, reply()}}.

%% `rebar3 mixed_choice run' passes [], which plays a sample.
-spec init([] | handler()) -> {ok, data()}.
init([]) ->
    init(fun(N) -> {ok, 12 div N} end);
init(Handler) ->
    {ok, #{handler => Handler, job => idle}}.

-spec await_request_or_close(gen_statem:event_type(), term(), data()) ->
    gen_circuit_breaker_service:await_request_or_close_result(data()).
await_request_or_close(cast, {breaker, request, Request}, #{handler := Handler} = Data) ->
    Service = self(),
    Job = spawn_link(fun() -> Service ! {job, self(), run(Handler, Request)} end),
    {next_state, send_finished, Data#{job := {running, Job}}};
await_request_or_close(cast, {breaker, close}, Data) ->
    {next_state, done, Data}.

-spec send_finished(gen_statem:event_type(), term(), data()) ->
    gen_circuit_breaker_service:send_finished_result(data()).
send_finished(internal, ready, _) ->
    keep_state_and_data;
send_finished(cast, {breaker, cancel}, Data) ->
    {next_state, await_request_or_close, cancel(Data)}.

-spec await_deliver(gen_statem:event_type(), term(), data()) ->
    gen_circuit_breaker_service:await_deliver_result(data()).
await_deliver(cast, {breaker, deliver}, Data) ->
    {next_state, send_reply, Data};
await_deliver(cast, {breaker, cancel}, Data) ->
    {next_state, await_request_or_close, cancel(Data)}.

-spec send_reply(gen_statem:event_type(), term(), data()) ->
    gen_circuit_breaker_service:send_reply_result(data()).
send_reply(internal, ready, #{job := {finished, Reply}} = Data) ->
    gen_circuit_breaker_service:send_reply(Reply, Data#{job := idle}).

-spec handle_event(gen_statem:event_type(), term(), gen_circuit_breaker_service:state(), data()) ->
    mixed_choice:transition(data()).
handle_event(info, {job, Job, {Outcome, _} = Reply}, _, #{job := {running, Job}} = Data) ->
    gen_circuit_breaker_service:send_finished(Outcome, Data#{job := {finished, Reply}});
handle_event(info, {job, _Cancelled, _}, _, _) ->
    keep_state_and_data.

-spec run(handler(), term()) -> reply().
run(Handler, Request) ->
    try
        Handler(Request)
    catch
        Class:Reason -> {error, {Class, Reason}}
    end.

-spec cancel(data()) -> data().
cancel(#{job := {running, Job}} = Data) ->
    unlink(Job),
    exit(Job, kill),
    Data#{job := idle};
cancel(Data) ->
    Data#{job := idle}.

%% A consumer module that reports each callback to a process, and returns what it is told to.
-module(amqp_spy_consumer).

-behaviour(amqp_gen_consumer).

-export([init/1, handle_consume/3, handle_consume_ok/3, handle_cancel/2, handle_cancel_ok/3]).
-export([handle_server_cancel/2, handle_deliver/3, handle_deliver/4]).
-export([handle_info/2, handle_call/3, terminate/2]).

init(Result) -> Result.

handle_consume(Method, Pid, State) -> report(?FUNCTION_NAME, [Method, Pid], State).
handle_consume_ok(Method, Request, State) -> report(?FUNCTION_NAME, [Method, Request], State).
handle_cancel(Method, State) -> report(?FUNCTION_NAME, [Method], State).
handle_cancel_ok(Method, Request, State) -> report(?FUNCTION_NAME, [Method, Request], State).
handle_server_cancel(Method, State) -> report(?FUNCTION_NAME, [Method], State).
handle_deliver(Method, Content, State) -> report(?FUNCTION_NAME, [Method, Content], State).
handle_deliver(Method, Content, Flow, State) ->
    report(?FUNCTION_NAME, [Method, Content, Flow], State).
handle_info(Message, State) -> report(?FUNCTION_NAME, [Message], State).
terminate(Reason, State) -> report(?FUNCTION_NAME, [Reason], State).

handle_call(Request, From, {_, Outcome, _} = State) ->
    case report(?FUNCTION_NAME, [Request], State) of
        {ok, Next} when Outcome =:= ok -> {reply, now, Next};
        {ok, Next} -> gen_server:reply(From, later), {noreply, Next};
        Error -> Error
    end.

report(Callback, Args, {Pid, Outcome, Count}) ->
    Pid ! {Callback, Args, Count},
    case Outcome of
        error -> {error, Callback, {Pid, Outcome, Count + 1}};
        exit when Callback =/= terminate -> exit(Callback);
        _ -> {ok, {Pid, Outcome, Count + 1}}
    end.

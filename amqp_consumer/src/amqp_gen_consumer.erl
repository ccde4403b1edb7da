%% @doc The process beside each channel that runs its consumer module, and the behaviour of such
%% modules. The channel waits for each callback, so a callback must not call the channel.
-module(amqp_gen_consumer).

-behaviour(gen_server).

-replaces(amqp_client).

-export([start_link/3, call_consumer/2, call_consumer/3, call_consumer/4]).
-export([init/1, prioritise_info/3, handle_call/3, handle_cast/2, handle_info/2]).
-export([terminate/2, code_change/3, format_status/1]).

-export_type([result/1]).

-include_lib("amqp_client/include/amqp_client.hrl").

%% In words, from a channel's first consume on. Each delivery leaves some garbage, and the default
%% heap holds that of only one or two.
-define(HEAP, 4185).

%% An error ends the consumer, and its channel, with `{error, Reason}'.
-type result(State) :: {ok, State} | {error, Reason :: term(), State}.

-callback init(Args :: term()) -> {ok, State :: term()} | {stop, Reason :: term()} | ignore.
%% The client is about to send a consume, for a subscriber.
-callback handle_consume(#'basic.consume'{}, pid(), State) -> result(State).
-callback handle_consume_ok(#'basic.consume_ok'{}, #'basic.consume'{}, State) -> result(State).
%% The client is about to send a cancel.
-callback handle_cancel(#'basic.cancel'{}, State) -> result(State).
-callback handle_cancel_ok(#'basic.cancel_ok'{}, #'basic.cancel'{}, State) -> result(State).
-callback handle_server_cancel(#'basic.cancel'{}, State) -> result(State).
-callback handle_deliver(#'basic.deliver'{}, #amqp_msg{}, State) -> result(State).
%% Under manual flow control, with the argument for amqp_channel:notify_received/1.
-callback handle_deliver(#'basic.deliver'{}, #amqp_msg{}, Flow :: term(), State) -> result(State).
-callback handle_info(Message :: term(), State) -> result(State).
-callback handle_call(Request :: term(), gen_server:from(), State) ->
    {reply, Reply :: term(), State} | {noreply, State} | {error, Reason :: term(), State}.
-callback terminate(Reason :: term(), State :: term()) -> term().
%% What stands for the state in logs. The stock behaviour has no such callback.
-callback summary(State :: term()) -> term().

-optional_callbacks([summary/1]).

-type state() :: {module(), term()}.
-type reply() ::
    {reply, term(), state()}
    | {noreply, state()}
    | {stop, {error, term()}, state()}
    | {stop, {error, term()}, {error, term()}, state()}.

%%% For the channel

-spec start_link(module(), term(), Identity :: term()) -> {ok, pid()} | ignore | {error, term()}.
start_link(Module, Args, Identity) ->
    gen_server:start_link(?MODULE, [Module, Args, Identity], []).

%% @doc Calls the consumer module's `handle_call/3'.
-spec call_consumer(pid(), term()) -> term().
call_consumer(Consumer, Request) ->
    call(Consumer, {consumer_call, Request}).

%% @doc Hands a method to its callback, with its content, its sender or the request that it answers.
-spec call_consumer(pid(), tuple(), term()) -> ok | {error, term()}.
call_consumer(Consumer, Method, With) ->
    call(Consumer, {consumer_call, Method, With}).

%% @doc Hands over a delivery under manual flow control.
-spec call_consumer(pid(), #'basic.deliver'{}, #amqp_msg{}, term()) -> ok | {error, term()}.
call_consumer(Consumer, Deliver, Content, Flow) ->
    call(Consumer, {consumer_call, Deliver, Content, Flow}).

%% gen_server:call/3 makes an alias to catch a late reply, which costs a sixth of a delivery. The
%% channel does not outlive a timeout, so it needs none. The exit reason is the stock client's.
-spec call(pid(), tuple()) -> term().
call(Consumer, Request) ->
    Timeout = amqp_util:call_timeout(),
    Ref = monitor(process, Consumer),
    Consumer ! {'$gen_call', {self(), Ref}, Request},
    receive
        {Ref, Reply} ->
            demonitor(Ref, [flush]),
            Reply;
        {'DOWN', Ref, _, _, Reason} ->
            exit({Reason, {gen_server2, call, [Consumer, Request, Timeout]}})
    after Timeout ->
        demonitor(Ref, [flush]),
        exit({timeout, {gen_server2, call, [Consumer, Request, Timeout]}})
    end.

%%% The server

-spec init([term()]) -> {ok, state()} | {stop, term()} | ignore.
init([Module, Args, Identity]) ->
    %% RabbitMQ's diagnostics name a process by this.
    put(process_name, {?MODULE, Identity}),
    case Module:init(Args) of
        {ok, State} -> {ok, {Module, State}};
        {stop, _} = Stop -> Stop;
        ignore -> ignore
    end.

%% @doc The stock module's ranking of messages. Here handle_call/3 keeps to it.
-spec prioritise_info(term(), non_neg_integer(), state()) -> 0 | 1.
prioritise_info({'DOWN', _, process, _, _}, _, _) -> 1;
prioritise_info(_, _, _) -> 0.

%% A subscriber's death goes first, so that a waiting delivery is not sent to it.
-spec handle_call(tuple(), gen_server:from(), state()) -> reply().
handle_call(Request, From, State) ->
    receive
        {'DOWN', _, process, _, _} = Down ->
            case handle_info(Down, State) of
                {noreply, Next} -> handle_call(Request, From, Next);
                Stop -> Stop
            end
    after 0 ->
        try
            request(Request, From, State)
        catch
            error:Reason:Stack -> crash(Reason, Stack, State)
        end
    end.

-spec request(tuple(), gen_server:from(), state()) -> reply().
request({consumer_call, Method, With}, _, {Module, State}) ->
    acknowledge(method(Method, With, Module, State), Module);
request({consumer_call, #'basic.deliver'{} = Deliver, Content, Flow}, _, {Module, State}) ->
    acknowledge(Module:handle_deliver(Deliver, Content, Flow, State), Module);
request({consumer_call, Request}, From, {Module, State}) ->
    case Module:handle_call(Request, From, State) of
        {reply, Reply, Next} -> {reply, Reply, {Module, Next}};
        {noreply, Next} -> {noreply, {Module, Next}};
        {error, _, _} = Error -> acknowledge(Error, Module)
    end.

-spec method(tuple(), term(), module(), State) -> result(State).
method(#'basic.deliver'{} = Deliver, Content, Module, State) ->
    Module:handle_deliver(Deliver, Content, State);
method(#'basic.consume'{} = Consume, Subscriber, Module, State) ->
    _ = process_flag(min_heap_size, ?HEAP),
    Module:handle_consume(Consume, Subscriber, State);
method(#'basic.consume_ok'{} = ConsumeOk, Consume, Module, State) ->
    Module:handle_consume_ok(ConsumeOk, Consume, State);
method(#'basic.cancel'{} = Cancel, none, Module, State) ->
    Module:handle_server_cancel(Cancel, State);
method(#'basic.cancel'{} = Cancel, Sender, Module, State) when is_pid(Sender) ->
    Module:handle_cancel(Cancel, State);
method(#'basic.cancel_ok'{} = CancelOk, Cancel, Module, State) ->
    Module:handle_cancel_ok(CancelOk, Cancel, State).

-spec acknowledge(result(term()), module()) -> reply().
acknowledge({ok, State}, Module) ->
    {reply, ok, {Module, State}};
acknowledge({error, Reason, State}, Module) ->
    {stop, {error, Reason}, {error, Reason}, {Module, State}}.

-spec handle_cast(term(), state()) -> {noreply, state()}.
handle_cast(_, State) ->
    {noreply, State}.

-spec handle_info(term(), state()) -> {noreply, state()} | {stop, {error, term()}, state()}.
handle_info(Message, {Module, State}) ->
    try Module:handle_info(Message, State) of
        {ok, Next} -> {noreply, {Module, Next}};
        {error, Reason, Next} -> {stop, {error, Reason}, {Module, Next}}
    catch
        error:Reason:Stack -> crash(Reason, Stack, {Module, State})
    end.

-spec terminate(term(), state()) -> term().
terminate(Reason, {Module, State}) ->
    Module:terminate(Reason, State).

-spec code_change(term(), state(), term()) -> {ok, state()}.
code_change(_, State, _) ->
    {ok, State}.

%%% Reports

-spec format_status(Status) -> Status when
    Status :: #{state => term(), message => term(), reason => term(), log => list()}.
format_status(#{state := {Module, State}} = Status) ->
    case erlang:function_exported(Module, summary, 1) of
        true -> Status#{state := {Module, Module:summary(State)}};
        false -> Status
    end.

%% A stack trace may hold the state as an argument, and is copied to the channel and its
%% supervisors. A state that has a summary is left out of it.
-spec crash(term(), [tuple()], state()) -> no_return().
crash(Reason, Stack, {Module, State}) ->
    Large = erlang:function_exported(Module, summary, 1),
    Argument = fun
        (Arg) when Large, Arg =:= State orelse Arg =:= {Module, State} -> state;
        (Arg) -> Arg
    end,
    Frame = fun
        ({M, F, Args, Place}) when is_list(Args) -> {M, F, lists:map(Argument, Args), Place};
        (Other) -> Other
    end,
    erlang:raise(error, Reason, lists:map(Frame, Stack)).

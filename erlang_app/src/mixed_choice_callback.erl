%% @private Calls a callback module, and puts its many forms of result into one.
-module(mixed_choice_callback).

-export([init/2, call/4, event/5, result/2, optional/4, exports/3, format_status/2]).

-export_type([handler/0, result/0]).

-include_lib("kernel/include/logger.hrl").

-type state() :: mixed_choice_machine:state().
%% A state function, as an external fun: it follows code upgrades, and is quicker than apply.
-type handler() :: fun((gen_statem:event_type(), term(), term()) -> term()).
-type result() ::
    {send, To :: term(), Message :: term(), Data :: term(), Actions :: term()}
    | {next_state, Next :: term(), Data :: term(), Actions :: term()}
    | {keep_state, Data :: term(), Actions :: term()}
    | {stop_and_reply, Reason :: term(), Replies :: term(), Data :: term()}
    | {bad_return, term()}.

-spec init(module(), term()) -> {ok, Data :: term(), Actions :: term()} | {stop, term()}.
init(Callback, Args) ->
    Returned =
        try
            Callback:init(Args)
        catch
            throw:Thrown -> Thrown
        end,
    case Returned of
        {ok, Data} -> {ok, Data, []};
        {ok, _, _} -> Returned;
        {stop, _} -> Returned;
        _ -> {stop, {bad_return_from_init, Returned}}
    end.

%% Calls a state function. As in gen_statem, a thrown term is a result. Errors pass through.
-spec call(handler(), gen_statem:event_type(), term(), term()) -> term().
call(Handler, Type, Content, Data) ->
    try
        Handler(Type, Content, Data)
    catch
        throw:Thrown -> Thrown
    end.

%% Hands any event to the function that takes its type.
-spec event(module(), state(), gen_statem:event_type(), term(), term()) -> result().
event(Callback, State, Type, Content, Data) when
    Type =:= internal; Type =:= state_timeout; Type =:= timeout
->
    result(call(fun Callback:State/3, Type, Content, Data), Data);
event(Callback, State, Type, Content, Data) ->
    case exports(Callback, handle_event, 4) of
        true -> result(optional(Callback, handle_event, [Type, Content, State, Data], none), Data);
        false -> unhandled(Callback, Type, Content, Data)
    end.

-spec unhandled(module(), gen_statem:event_type(), term(), term()) -> result().
unhandled(Callback, Type, Content, Data) ->
    ?LOG_WARNING(
        "~tp has no handle_event/4, and ignores this event: ~tp ~tP",
        [Callback, Type, Content, 20]
    ),
    Replies = [{reply, From, {error, {no_handle_event, Callback}}} || {call, From} <- [Type]],
    {keep_state, Data, Replies}.

-spec result(term(), term()) -> result().
result({next_state, Next, Data}, _) -> {next_state, Next, Data, []};
result({next_state, _, _, _} = Result, _) -> Result;
result({send, _, _, _, _} = Result, _) -> Result;
result({keep_state, Data}, _) -> {keep_state, Data, []};
result({keep_state, _, _} = Result, _) -> Result;
result(keep_state_and_data, Data) -> {keep_state, Data, []};
result({keep_state_and_data, Actions}, Data) -> {keep_state, Data, Actions};
result(stop, Data) -> {stop_and_reply, normal, [], Data};
result({stop, Reason}, Data) -> {stop_and_reply, Reason, [], Data};
result({stop, Reason, Data}, _) -> {stop_and_reply, Reason, [], Data};
result({stop_and_reply, Reason, Replies}, Data) -> {stop_and_reply, Reason, Replies, Data};
result({stop_and_reply, _, _, _} = Result, _) -> Result;
result(Other, _) -> {bad_return, Other}.

%% Calls a function if the module has it.
-spec optional(module(), atom(), [term()], Default :: term()) -> term().
optional(Callback, Name, Args, Default) ->
    case exports(Callback, Name, length(Args)) of
        true ->
            try
                apply(Callback, Name, Args)
            catch
                throw:Thrown -> Thrown
            end;
        false ->
            Default
    end.

-spec exports(module(), atom(), arity()) -> boolean().
exports(Callback, Name, Arity) ->
    erlang:function_exported(Callback, Name, Arity).

%% Lets the callback module hide what must not reach a log.
-spec format_status(module(), gen_statem:format_status()) -> gen_statem:format_status().
format_status(Callback, Status) ->
    maps:merge(Status, optional(Callback, format_status, [Status], Status)).

%% @private Calls the optional parts of a callback module. As in gen_statem, a thrown term is a
%% result, and errors pass through.
-module(mixed_choice_callback).

-export([init/2, handle_event/5, optional/4, format_status/2]).

-include_lib("kernel/include/logger.hrl").

-spec init(module(), term()) -> {ok, Data :: term(), Actions :: term()} | {stop, term()}.
init(Callback, Args) ->
    case optional(Callback, init, [Args], none) of
        {ok, Data} -> {ok, Data, []};
        {ok, _, _} = Started -> Started;
        {stop, _} = Stop -> Stop;
        Other -> {stop, {bad_return_from_init, Other}}
    end.

-spec handle_event(module(), gen_statem:event_type(), term(), State :: atom(), term()) -> term().
handle_event(Callback, Type, Content, State, Data) ->
    case erlang:function_exported(Callback, handle_event, 4) of
        true ->
            Callback:handle_event(Type, Content, State, Data);
        false ->
            ?LOG_WARNING(
                "~tp has no handle_event/4, and ignores this event: ~tp ~tP",
                [Callback, Type, Content, 20]
            ),
            Refusal = {error, {no_handle_event, Callback}},
            {keep_state_and_data, [{reply, From, Refusal} || {call, From} <- [Type]]}
    end.

%% Calls a function if the module has it.
-spec optional(module(), atom(), [term()], Default :: term()) -> term().
optional(Callback, Name, Args, Default) ->
    case erlang:function_exported(Callback, Name, length(Args)) of
        true ->
            try
                apply(Callback, Name, Args)
            catch
                throw:Thrown -> Thrown
            end;
        false ->
            Default
    end.

%% Lets the callback module hide what must not reach a log.
-spec format_status(module(), gen_statem:format_status()) -> gen_statem:format_status().
format_status(Callback, Status) ->
    maps:merge(Status, optional(Callback, format_status, [Status], Status)).

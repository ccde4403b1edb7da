%% @private Shows a role's process to people, in sys:get_status/1 and in crash reports, and tells
%% it from other processes.
-module(mixed_choice_status).

-export([format/2, event/1, is_stranger/2]).

-include("../session/mixed_choice_wire.hrl").

%% The callback module sees its own data, and events as its state functions would.
-spec format(gen_statem:format_status(), mixed_choice_role:role()) -> gen_statem:format_status().
format(Status, Role) ->
    #{callback := Callback} = mixed_choice_role:machine(Role),
    Plain = maps:map(fun(Key, Value) -> plain(Key, Value, Role) end, Status),
    #{data := Data} = Shown = mixed_choice_callback:format_status(Callback, Plain),
    Session = mixed_choice_peers:session(mixed_choice_role:peers(Role)),
    Info = maps:remove(state, mixed_choice_role:info(Role)),
    Shown#{data := Info#{session => Session, callback => Callback, data => Data}}.

-spec plain(atom(), term(), mixed_choice_role:role()) -> term().
plain(data, _, Role) -> mixed_choice_role:data(Role);
plain(state, joining, _) -> joining;
plain(state, _, Role) -> mixed_choice_role:state(Role);
plain(queue, Events, _) -> lists:map(fun event/1, Events);
plain(postponed, _, Role) -> mixed_choice_role:postponed(Role);
plain(timeouts, Own, Role) -> Own ++ mixed_choice_timers:list(mixed_choice_role:timers(Role));
plain(_, Value, _) -> Value.

%% An event or a role's input, as its callback module would know it.
-spec event(tuple()) -> mixed_choice_agenda:event().
event({info, Mail}) when tuple_size(Mail) > 2, element(1, Mail) =/= event -> mail(Mail);
event({event, Type, Content}) -> {Type, Content};
event({_, _} = Event) -> Event;
event(Mail) -> mail(Mail).

-spec mail(term()) -> mixed_choice_agenda:event().
mail(?MESSAGE(_, _, Message)) -> {cast, Message};
mail(?TIMER(_, _, Timer)) -> {Timer, see_stacktrace};
mail(Other) -> {info, Other}.

%% Whether a process is alive, and was not started to play a role. A request that is meant for a
%% role could crash it.
-spec is_stranger(mixed_choice_wire:process() | undefined, timeout()) -> boolean().
is_stranger(undefined, _) ->
    false;
is_stranger({Name, Node}, Timeout) ->
    is_stranger(call(Node, erlang, whereis, [Name], Timeout), Timeout);
is_stranger(Pid, Timeout) ->
    Call = fun(Function, Args) -> call(node(Pid), erlang, Function, Args, Timeout) end,
    case Call(process_info, [Pid, dictionary]) of
        undefined ->
            false;
        {dictionary, Entries} ->
            case lists:keyfind('$initial_call', 1, Entries) of
                {_, {mixed_choice_test_role, _, _}} -> false;
                {_, {Module, init, 1}} -> not is_role_module(Module, Call);
                _ -> true
            end
    end.

-spec is_role_module(module(), fun((atom(), list()) -> term())) -> boolean().
is_role_module(Module, Call) ->
    lists:prefix("gen_", atom_to_list(Module)) andalso
        Call(function_exported, [Module, describe, 0]) =/= false.

%% A node that is out of reach has no processes.
-spec call(node(), module(), atom(), list(), timeout()) -> term().
call(Node, Module, Function, Args, _) when Node =:= node() ->
    apply(Module, Function, Args);
call(Node, Module, Function, Args, Timeout) ->
    try
        erpc:call(Node, Module, Function, Args, Timeout)
    catch
        error:{erpc, noconnection} -> undefined;
        error:{erpc, timeout} -> exit({timeout, {Node, Module, Function, Args}})
    end.

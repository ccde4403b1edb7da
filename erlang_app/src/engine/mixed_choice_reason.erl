%% @private Makes an exit reason fit to be shared. The reason for a role's failure is copied to
%% every peer, and on to their logs, so it must be small and must keep the role's secrets.
-module(mixed_choice_reason).

-export([exit_reason/1, shorten/1, conceal/3, cause/3]).

-export_type([cause/0, exception/0]).

%% A reason of up to so many cells is shared whole, and any other is cut to the second number.
-define(SMALL, 2048).
-define(CUT, 200).
-define(FRAMES, 8).

-type role() :: mixed_choice:role().
-type exception() :: {error | exit | throw, term(), erlang:stacktrace()}.
%% Why a session ends.
-type cause() ::
    {role_failed, role(), Reason :: term()} | {session_failed, Reason :: term()} | session_stopped.

%% The reason with which an exception ends a process.
-spec exit_reason(exception()) -> term().
exit_reason({error, Reason, Stack}) -> {Reason, Stack};
exit_reason({throw, Thrown, Stack}) -> {{nocatch, Thrown}, Stack};
exit_reason({exit, Reason, _}) -> Reason.

%% The cause when a role that may fail has exited, and the others cannot do without it after all.
%% If it left because it had lost a peer, that peer is the one to name.
-spec cause(role(), Reason :: term(), mixed_choice_machine:description()) ->
    {role_failed, role(), term()}.
cause(Role, {shutdown, {role_failed, Lost, noconnection} = First} = Reason, #{roles := Roles}) ->
    case lists:keymember(Lost, 1, Roles) of
        true -> First;
        false -> {role_failed, Role, Reason}
    end;
cause(Role, Reason, _) ->
    {role_failed, Role, Reason}.

%%% Size

%% A large reason keeps its shape and its stack, without the arguments and with `...' for the bulk.
-spec shorten(term()) -> term().
shorten(Reason) ->
    case {cut(Reason, ?SMALL), split(Reason)} of
        {{_, Left}, _} when Left >= 0 ->
            Reason;
        {_, {Error, Stack}} ->
            {element(1, cut(Error, ?CUT)), lists:map(fun bare/1, lists:sublist(Stack, ?FRAMES))};
        {_, no_stack} ->
            element(1, cut(Reason, ?CUT))
    end.

-spec split(term()) -> {Error :: term(), erlang:stacktrace()} | no_stack.
split({_, Stack} = Crash) when length(Stack) > 0 ->
    case [Frame || {_, _, _, Place} = Frame <- Stack, length(Place) >= 0] of
        Stack -> Crash;
        _ -> no_stack
    end;
split(_) ->
    no_stack.

-spec bare(tuple()) -> tuple().
bare({Module, Function, Args, Place}) when length(Args) >= 0 ->
    bare({Module, Function, length(Args), Place});
bare({Module, Function, Arity, Place}) ->
    Where = [Item || {Key, _} = Item <- Place, Key =:= file orelse Key =:= line],
    element(1, cut({Module, Function, Arity, Where}, ?CUT)).

%% Copies the first cells of a term. What is left of the budget is negative if any were dropped.
-spec cut(term(), integer()) -> {term(), integer()}.
cut([], Left) ->
    {[], Left};
cut([_ | _], Left) when Left =< 0 ->
    {['...'], -1};
cut([Head | Tail], Left0) ->
    {First, Left1} = cut(Head, Left0 - 1),
    {Rest, Left} = cut(Tail, Left1),
    {[First | Rest], Left};
cut(Tuple, Left0) when is_tuple(Tuple) ->
    {Elements, Left} = cut(tuple_to_list(Tuple), Left0),
    {list_to_tuple(Elements), Left};
cut(Map, Left0) when is_map(Map) ->
    {Pairs, Left} = cut(maps:to_list(Map), Left0),
    {maps:from_list([pair(Pair) || Pair <- Pairs]), Left};
cut(Small, Left) when is_atom(Small); is_pid(Small); is_reference(Small); is_port(Small) ->
    {Small, Left};
%% A binary, a number, or a fun with all that it holds.
cut(Other, Left) ->
    case erlang:external_size(Other) div 16 of
        Cells when Cells =:= 0; Cells =< Left -> {Other, Left - Cells};
        _ -> {'...', -1}
    end.

-spec pair(term()) -> {term(), term()}.
pair({_, _} = Pair) -> Pair;
pair(_) -> {'...', '...'}.

%%% Secrets

%% Hides in a reason what the callback module's format_status/1 hides in a status: the reason
%% itself, and each value that it drops from the data or the events. Such a value becomes '_'.
-spec conceal(term(), module(), gen_statem:format_status()) -> term().
conceal({protocol_violation, #{attempted := _}} = HasNoData, _, _) ->
    HasNoData;
conceal(Reason, Callback, Status) ->
    try mixed_choice_callback:format_status(Callback, Status#{reason => Reason}) of
        #{reason := Changed} = Shown ->
            case maps:remove(reason, Shown) of
                Status -> Changed;
                Public -> blank(Changed, maps:without(maps:keys(values(Public)), values(Status)))
            end
    catch
        _:_ -> blank(Reason, values(Status))
    end.

%% The plain values in a term, as a set. Keys, and the tags of tuples, are its shape and no secret.
-spec values(term()) -> #{term() => []}.
values(Term) -> values(Term, #{}).

-spec values(term(), Set) -> Set when Set :: #{term() => []}.
values(Term, Set) ->
    case parts(Term) of
        {Parts, _} -> lists:foldl(fun values/2, Set, Parts);
        plain when is_boolean(Term); Term =:= undefined; Term =:= nil -> Set;
        plain -> Set#{Term => []}
    end.

-spec blank(term(), #{term() => []}) -> term().
blank(Reason, Hidden) ->
    Blank = fun(Term) -> replace(Term, Hidden) end,
    Frame = fun
        ({Module, Function, Args, Place}) when length(Args) >= 0 ->
            {Module, Function, lists:map(Blank, Args), lists:keydelete(error_info, 1, Place)};
        (Bare) ->
            Bare
    end,
    case split(Reason) of
        {Error, Stack} -> {Blank(Error), lists:map(Frame, Stack)};
        no_stack -> Blank(Reason)
    end.

-spec replace(term(), #{term() => []}) -> term().
replace(Term, Hidden) ->
    case parts(Term) of
        {Parts, Rebuild} -> Rebuild([replace(Part, Hidden) || Part <- Parts]);
        plain when is_map_key(Term, Hidden) -> '_';
        plain -> Term
    end.

%% The values inside a term, and how to put it together again. A string is one value.
-spec parts(term()) -> {[term()], fun(([term()]) -> term())} | plain.
parts(Tuple) when is_atom(element(1, Tuple)) ->
    [Tag | Fields] = tuple_to_list(Tuple),
    {Fields, fun(New) -> list_to_tuple([Tag | New]) end};
parts(Tuple) when is_tuple(Tuple) ->
    {tuple_to_list(Tuple), fun erlang:list_to_tuple/1};
parts(Map) when is_map(Map) ->
    {Keys, Values} = lists:unzip(maps:to_list(Map)),
    {[Key || Key <- Keys, not is_atom(Key)] ++ Values, fun(New) -> remap(Keys, New) end};
parts(List) when length(List) >= 0 ->
    case List =/= [] andalso io_lib:char_list(List) of
        true -> plain;
        false -> {List, fun(New) -> New end}
    end;
parts(_) ->
    plain.

%% A key that is not an atom, such as a token, is a value too. Those come first in `Parts'.
-spec remap([term()], [term()]) -> map().
remap(Keys, Parts) ->
    Next = fun
        (Key, Rest) when is_atom(Key) -> {Key, Rest};
        (_, [Key | Rest]) -> {Key, Rest}
    end,
    {NewKeys, Values} = lists:mapfoldl(Next, Parts, Keys),
    maps:from_list(lists:zip(NewKeys, Values)).

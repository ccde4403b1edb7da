%% @private What a generated role module tells the runtime, and how the runtime finds it.
-module(mixed_choice_machine).

-export([module/2, describe/2, load/3, new/2, table/1]).
-export([receiving/2, sending/3, allowed/1, target/2, is_output/1, turns/1, reaches/3]).
-export([failable/1, tolerant/3]).

-export_type([description/0, move/0, mixed/0, state/0, machine/0, allowed/0]).

%% The form of role modules that this runtime understands.
-define(ABI, 1).

-type role() :: mixed_choice:role().
-type mixed() :: non_neg_integer().
-type state() :: atom().
%% A state lists its sends and turns before its other moves.
-type move() :: {
    send | recv | {turn, mixed()} | {switch, mixed()},
    Peer :: role(),
    Label :: atom(),
    Payloads :: arity(),
    Next :: state(),
    Commits :: [mixed()],
    Enters :: [mixed()]
}.
-type description() :: #{
    abi := pos_integer(),
    protocol := mixed_choice:protocol(),
    version := binary(),
    role := role(),
    roles := [{role(), Name :: binary()}],
    start := state(),
    enters := [mixed()],
    states := [state()],
    mixed := #{mixed() => #{observer := role(), failed := [role()]}}
}.
%% `moves' is a copy, so a running role keeps its protocol when its module is reloaded.
-type machine() :: #{
    module := module(),
    callback := module(),
    description := description(),
    moves := #{state() => [move()]}
}.
-type allowed() :: {send, To :: role(), Label :: atom()} | {take, From :: role(), Label :: atom()}.

-spec module(mixed_choice:protocol(), role()) -> module().
module(Protocol, Role) ->
    list_to_atom("gen_" ++ atom_to_list(Protocol) ++ "_" ++ atom_to_list(Role)).

-spec describe(mixed_choice:protocol(), role()) -> {ok, description()} | {error, term()}.
describe(Protocol, Role) ->
    Module = module(Protocol, Role),
    case is_loaded(Module) andalso mixed_choice_callback:optional(Module, describe, [], false) of
        #{abi := ?ABI, protocol := Protocol, role := Role} = Description ->
            {ok, Description};
        #{abi := Abi} when Abi =/= ?ABI ->
            Fix =
                <<"the generator and the runtime are from different releases: run "
                    "`rebar3 upgrade mixed_choice` and "
                    "`rebar3 plugins upgrade rebar3_mixed_choice`, "
                    "then compile again">>,
            Details = #{module => Module, abi => Abi, runtime => ?ABI, fix => Fix},
            {error, {runtime_mismatch, Details}};
        _ ->
            {error, {no_role_module, #{protocol => Protocol, role => Role, module => Module}}}
    end.

-spec load(mixed_choice:protocol(), role(), module()) -> {ok, machine()} | {error, term()}.
load(Protocol, Role, Callback) ->
    case {describe(Protocol, Role), is_loaded(Callback)} of
        {{ok, Description}, true} -> pair(Description, Callback);
        {{ok, _}, false} -> {error, {no_callback_module, #{role => Role, module => Callback}}};
        {Error, _} -> Error
    end.

-spec pair(description(), module()) -> {ok, machine()} | {error, term()}.
pair(#{states := States, role := Role} = Description, Callback) ->
    Needed = [{init, 1} | [{State, 3} || State <- States, State =/= done]],
    Lacks = fun({Name, Arity}) -> not mixed_choice_callback:exports(Callback, Name, Arity) end,
    case lists:filter(Lacks, Needed) of
        [] ->
            {ok, new(Description, Callback)};
        Missing ->
            {error, {missing_callbacks, #{role => Role, module => Callback, functions => Missing}}}
    end.

%% A machine, with no check of its callback module.
-spec new(description(), module()) -> machine().
new(#{protocol := Protocol, role := Role} = Description, Callback) ->
    #{
        module => module(Protocol, Role),
        callback => Callback,
        description => Description,
        moves => table(Description)
    }.

-spec table(description()) -> #{state() => [move()]}.
table(#{protocol := Protocol, role := Role, states := States}) ->
    Module = module(Protocol, Role),
    maps:from_list([{State, Module:State()} || State <- States]).

-spec is_loaded(module()) -> boolean().
is_loaded(Module) ->
    code:ensure_loaded(Module) =:= {module, Module}.

%% The move that takes a message on the side where the role is.
-spec receiving(mixed_choice:message(), [move()]) -> move() | none.
receiving(Message, [{recv, Peer, Label, _, _, _, _} = Move | _]) when
    element(2, Message) =:= Label, element(1, Message) =:= Peer
->
    Move;
receiving(Message, [_ | Moves]) ->
    receiving(Message, Moves);
receiving(_, []) ->
    none.

%% The send or turn that carries a message to a peer.
-spec sending(term(), term(), [move()]) -> move() | none.
sending(To, Message, [{Kind, Peer, Label, Payloads, _, _, _} = Move | Moves]) when
    Kind =:= send; element(1, Kind) =:= turn
->
    if
        element(2, Message) =:= Label, To =:= Peer, tuple_size(Message) =:= Payloads + 2 -> Move;
        true -> sending(To, Message, Moves)
    end;
sending(_, _, _) ->
    none.

%% Moves in the terms of errors and status reports.
-spec allowed([move()]) -> [allowed()].
allowed(Moves) ->
    [{direction(Kind), Peer, Label} || {Kind, Peer, Label, _, _, _, _} <- Moves].

%% Where one of the allowed moves leads.
-spec target(allowed(), [move()]) -> state().
target(Allowed, Moves) ->
    hd([
        Next
     || {Kind, Peer, Label, _, Next, _, _} <- Moves, {direction(Kind), Peer, Label} =:= Allowed
    ]).

%% Whether a move is a send or a turn.
-spec is_output(move()) -> boolean().
is_output(Move) -> direction(element(1, Move)) =:= send.

-spec direction(send | recv | {turn | switch, mixed()}) -> send | take.
direction(send) -> send;
direction({turn, _}) -> send;
direction(_) -> take.

%% The peer and label of each turn that a role has anywhere.
-spec turns(machine()) -> [{role(), atom()}].
turns(#{moves := Table}) ->
    Moves = lists:append(maps:values(Table)),
    lists:usort([{To, Label} || {{turn, _}, To, Label, _, _, _, _} <- Moves]).

%% The roles that some right side counts as failed, each with the observers of those sides.
-spec failable(description()) -> #{role() => [role(), ...]}.
failable(#{mixed := Mixed}) ->
    Pairs = [
        {Role, Observer}
     || #{observer := Observer, failed := Failed} <- maps:values(Mixed), Role <- Failed
    ],
    maps:groups_from_list(fun({Role, _}) -> Role end, fun({_, By}) -> By end, lists:usort(Pairs)).

%% A test for the turns, or the switches, to a side that counts a peer as failed.
-spec tolerant(turn | switch, role(), description()) -> fun((move()) -> boolean()).
tolerant(Kind, Peer, #{mixed := Choices}) ->
    fun
        ({{K, Mixed}, _, _, _, _, _, _}) when K =:= Kind ->
            lists:member(Peer, map_get(failed, map_get(Mixed, Choices)));
        (_) ->
            false
    end.

%% Whether a move that passes a test can be reached from a state.
-spec reaches(fun((move()) -> boolean()), state(), machine()) -> boolean().
reaches(Test, State, #{moves := Moves}) ->
    search(Test, [State], Moves).

-spec search(fun((move()) -> boolean()), [state()], #{state() => [move()]}) -> boolean().
search(_, [], _) ->
    false;
search(Test, [State | States], Unvisited) ->
    case maps:take(State, Unvisited) of
        {Moves, Rest} ->
            lists:any(Test, Moves) orelse
                search(Test, [Next || {_, _, _, _, Next, _, _} <- Moves] ++ States, Rest);
        error ->
            search(Test, States, Unvisited)
    end.

%% @private What a generated role module tells the runtime, and how the runtime finds it.
%%
%% A machine is prepared once for each build of a role module, and kept as a persistent term. So
%% the roles on a node share one copy, and a running role keeps its own when the module changes.
-module(mixed_choice_machine).

-export([module/2, describe/2, load/2, load/3, mismatch/1]).
-export([start/1, target/2, states/1, find/2, moves/1, allowed/1, receiving/2, sending/3]).
-export([overrules/2, failable/1, excusing/4]).

-export_type([description/0, move/0, mixed/0, state/0, machine/0, loops/0, allowed/0]).

-include("mixed_choice_machine.hrl").

%% The newest form of role modules. ABI 2 may have silent moves, and may wait for several peers.
-define(ABI, 2).

-type protocol() :: mixed_choice:protocol().
-type role() :: mixed_choice:role().
-type mixed() :: non_neg_integer().
-type state() :: atom().
%% As a role module lists it.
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
    protocol := protocol(),
    version := binary(),
    role := role(),
    roles := [{role(), Name :: binary()}],
    start := state(),
    enters := [mixed()],
    states := [state()],
    mixed := #{mixed() => #{observer := role(), failed := [role()]}},
    loops => Stamp :: integer()
}.
-type machine() :: #{
    module := module(),
    callback := module(),
    description := description(),
    start := #state{},
    %% Each a #state{}.
    states := tuple(),
    loops := loops() | none,
    failable := #{role() => [role(), ...]}
}.
%% What mixed_choice_loan needs of a role module that has compiled loops.
-type loops() :: {Stamp :: integer(), Callbacks :: tuple(), Named :: #{state() => #state{}}}.
-type allowed() :: {send, To :: role(), Label :: atom()} | {take, From :: role(), Label :: atom()}.

%%% Finding a machine

-spec module(protocol(), role()) -> module().
module(Protocol, Role) ->
    list_to_atom("gen_" ++ atom_to_list(Protocol) ++ "_" ++ atom_to_list(Role)).

-spec describe(protocol(), role()) -> {ok, description()} | {error, term()}.
describe(Protocol, Role) ->
    Module = module(Protocol, Role),
    case is_loaded(Module) andalso mixed_choice_callback:optional(Module, describe, [], false) of
        #{abi := Abi} when Abi > ?ABI ->
            {error, mismatch(#{module => Module, abi => Abi, runtime => ?ABI})};
        #{abi := _, protocol := Protocol, role := Role} = Description ->
            {ok, Description};
        _ ->
            {error, {no_role_module, #{protocol => Protocol, role => Role, module => Module}}}
    end.

%% The error for a role module, or a node, that belongs to another release.
-spec mismatch(#{atom() => term()}) -> {runtime_mismatch, map()}.
mismatch(#{node := _} = Details) ->
    Fix = <<"the nodes of a session must all have mixed_choice, and the same release of it">>,
    {runtime_mismatch, Details#{fix => Fix}};
mismatch(Details) ->
    Fix = <<
        "the generator and the runtime are from different releases: run "
        "`rebar3 upgrade mixed_choice` and `rebar3 plugins upgrade rebar3_mixed_choice`, or "
        "`mix deps.update mixed_choice mixed_choice_mix`, then compile again"
    >>,
    {runtime_mismatch, Details#{fix => Fix}}.

%% The machine of a role that has no callback module. No code names its states, so any build of the
%% same version will do, and that is quicker to check.
-spec load(protocol(), role()) -> {ok, machine()} | {error, term()}.
load(Protocol, Role) ->
    Key = {Protocol, Role, ?MODULE},
    try
        {Describe, Version, Loaded} = persistent_term:get(Key),
        #{version := Version} = Describe(),
        Loaded
    catch
        error:_ ->
            %% An optional callback is found only in a module that is loaded.
            true = is_loaded(mixed_choice_host_callbacks),
            remember(Key, shared(Protocol, Role, mixed_choice_host_callbacks))
    end.

-spec remember(term(), Loaded) -> Loaded when Loaded :: {ok, machine()} | {error, term()}.
remember(Key, {ok, #{module := Module, description := #{version := Version}}} = Loaded) ->
    persistent_term:put(Key, {fun Module:describe/0, Version, Loaded}),
    element(3, persistent_term:get(Key));
remember(_, Error) ->
    Error.

-spec load(protocol(), role(), module()) -> {ok, machine()} | {error, term()}.
load(Protocol, Role, Callback) ->
    case {shared(Protocol, Role, Callback), is_loaded(Callback)} of
        {{ok, Machine}, true} -> check_callbacks(Machine);
        {{ok, _}, false} -> {error, {no_callback_module, #{role => Role, module => Callback}}};
        {Error, _} -> Error
    end.

-spec check_callbacks(machine()) -> {ok, machine()} | {error, term()}.
check_callbacks(#{callback := Callback, description := #{role := Role}} = Machine) ->
    #{states := States} = Machine,
    Missing =
        [{init, 1} || not erlang:function_exported(Callback, init, 1)] ++
            missing(tuple_size(States), States, Callback, []),
    %% A test's stand-in serves every state with one function.
    case Missing =:= [] orelse Callback =:= mixed_choice_test_stand_in of
        true ->
            {ok, Machine};
        false ->
            {error, {missing_callbacks, #{role => Role, module => Callback, functions => Missing}}}
    end.

%% This runs as each role starts, and leaves no garbage.
-spec missing(non_neg_integer(), States :: tuple(), module(), Missing) -> Missing when
    Missing :: [{state(), 3}].
missing(0, _, _, Missing) ->
    Missing;
missing(Position, States, Callback, Later) ->
    #state{name = Name} = State = element(Position, States),
    Needs = Name =/= done andalso not erlang:function_exported(Callback, Name, 3),
    Missing = [{Name, 3} || Needs, allowed(moves(State)) =/= []] ++ Later,
    missing(Position - 1, States, Callback, Missing).

-spec is_loaded(module()) -> boolean().
is_loaded(Module) ->
    module_loaded(Module) orelse code:ensure_loaded(Module) =:= {module, Module}.

%% No term is ever replaced, since that would copy the old machine into each role that uses it.
-spec shared(protocol(), role(), module()) -> {ok, machine()} | {error, term()}.
shared(Protocol, Role, Callback) ->
    Module = persistent_term:get({?MODULE, Protocol, Role}, ?MODULE),
    case module_loaded(Module) andalso persistent_term:get(key(Module, Callback), false) of
        false -> share(describe(Protocol, Role), mixed_choice_nif:ensure_loaded(), Callback);
        Machine -> {ok, Machine}
    end.

-spec share({ok, description()} | Error, ok | Error, module()) -> {ok, machine()} | Error when
    Error :: {error, term()}.
share({ok, #{protocol := Protocol, role := Role} = Description}, ok, Callback) ->
    Module = module(Protocol, Role),
    Key = key(Module, Callback),
    persistent_term:put(Key, prepare(Module, Description, Callback)),
    persistent_term:put({?MODULE, Protocol, Role}, Module),
    {ok, persistent_term:get(Key)};
share({ok, _}, Error, _) ->
    Error;
share(Error, _, _) ->
    Error.

-spec key(module(), module()) -> term().
key(Module, Callback) -> {?MODULE, Module:module_info(md5), Callback}.

-spec prepare(module(), description(), module()) -> machine().
prepare(Module, #{states := Names, start := Start} = Description, Callback) ->
    Positions = maps:from_list([{Name, Position} || {Position, Name} <- lists:enumerate(Names)]),
    Bare = [state(Name, [move(M, Positions) || M <- Module:Name()], Callback) || Name <- Names],
    Failable = failable(Description),
    States = mark_unheard(maps:keys(Failable), Bare),
    #{
        module => Module,
        callback => Callback,
        description => Description,
        start => lists:keyfind(Start, #state.name, States),
        states => list_to_tuple(States),
        loops => loops(Description, States),
        failable => Failable
    }.

-spec mark_unheard(Peers :: [role()], [#state{}]) -> [#state{}].
mark_unheard([], States) ->
    States;
mark_unheard(Peers, States) ->
    Graph = digraph:new(),
    _ = [digraph:add_vertex(Graph, Name) || #state{name = Name} <- States],
    _ = [digraph:add_edge(Graph, S#state.name, M#move.next) || S <- States, M <- moves(S)],
    Hearing = [{Peer, hearing(Peer, States, Graph)} || Peer <- Peers],
    true = digraph:delete(Graph),
    [
        State#state{unheard = [Peer || {Peer, Names} <- Hearing, not is_map_key(Name, Names)]}
     || #state{name = Name} = State <- States
    ].

%% The states from which a role can go on to take a message from a peer.
-spec hearing(role(), [#state{}], digraph:graph()) -> #{state() => true}.
hearing(Peer, States, Graph) ->
    Takers = [S#state.name || S <- States, lists:keymember(Peer, #move.peer, S#state.inputs)],
    maps:from_keys(digraph_utils:reaching(Takers, Graph), true).

-spec loops(description(), [#state{}]) -> loops() | none.
loops(#{loops := Stamp}, States) ->
    Callbacks = list_to_tuple([callbacks | [Fun || #state{function = Fun} <- States]]),
    {Stamp, Callbacks, maps:from_list([{State#state.name, State} || State <- States])};
loops(_, _) ->
    none.

-spec move(move(), #{state() => pos_integer()}) -> #move{}.
move({Kind, Peer, Label, Payloads, Next, Commits, Enters}, Positions) ->
    #move{
        kind = Kind,
        peer = Peer,
        label = Label,
        size = Payloads + 2,
        next = Next,
        position = map_get(Next, Positions),
        commits = Commits,
        enters = Enters
    }.

-spec state(state(), [#move{}], module()) -> #state{}.
state(Name, Moves, Callback) ->
    {Outputs, Inputs} = lists:partition(fun(Move) -> direction(Move) =:= send end, Moves),
    {Function, IfItCanSend} =
        case Callback of
            mixed_choice_host_callbacks -> {fun Callback:any_state/3, waiting};
            _ -> {fun Callback:Name/3, ready}
        end,
    Phase =
        case Outputs of
            _ when Name =:= done -> done;
            [] -> waiting;
            [#move{label = ?SILENT}] -> silent;
            _ -> IfItCanSend
        end,
    #state{name = Name, function = Function, phase = Phase, outputs = Outputs, inputs = Inputs}.

%%% Reading a machine

-spec start(machine()) -> #state{}.
start(#{start := Start}) -> Start.

%% Where a move leads.
-spec target(#move{}, machine()) -> #state{}.
target(#move{position = Position}, #{states := States}) -> element(Position, States).

-spec states(machine()) -> [#state{}].
states(#{states := States}) -> tuple_to_list(States).

-spec find(state(), machine()) -> #state{} | false.
find(Name, Machine) -> lists:keyfind(Name, #state.name, states(Machine)).

-spec moves(#state{}) -> [#move{}].
moves(#state{outputs = Outputs, inputs = Inputs}) -> Outputs ++ Inputs.

%% Moves in the terms of errors and status reports.
-spec allowed([#move{}]) -> [allowed()].
allowed(Moves) ->
    [{direction(M), M#move.peer, Label} || #move{label = Label} = M <- Moves, Label =/= ?SILENT].

-spec direction(#move{}) -> send | take.
direction(#move{kind = send}) -> send;
direction(#move{kind = {turn, _}}) -> send;
direction(#move{}) -> take.

%% The move that takes a message on the side where the role is.
-spec receiving(mixed_choice:message(), [#move{}]) -> #move{} | none.
receiving(Message, [#move{kind = recv, peer = Peer, label = Label} = Move | _]) when
    element(2, Message) =:= Label, element(1, Message) =:= Peer
->
    Move;
receiving(Message, [_ | Inputs]) ->
    receiving(Message, Inputs);
receiving(_, []) ->
    none.

%% The send or turn that carries a message to a peer.
-spec sending(term(), term(), [#move{}]) -> #move{} | none.
sending(To, Message, [#move{peer = To, label = Label, size = Size} = Move | _]) when
    element(2, Message) =:= Label, tuple_size(Message) =:= Size
->
    Move;
sending(To, Message, [_ | Outputs]) ->
    sending(To, Message, Outputs);
sending(_, _, []) ->
    none.

%% The paper's ?/!*: an observer may answer the message that would commit it by turning right.
-spec overrules(Answer :: #move{} | none, #move{}) -> boolean().
overrules(#move{kind = {turn, Mixed}}, #move{kind = recv, commits = Commits}) ->
    lists:member(Mixed, Commits);
overrules(_, _) ->
    false.

%% The roles that some right side counts as failed, each with the observers of those sides.
-spec failable(description()) -> #{role() => [role(), ...]}.
failable(#{mixed := Mixed}) ->
    Pairs = [
        {Role, Observer}
     || #{observer := Observer, failed := Failed} <- maps:values(Mixed), Role <- Failed
    ],
    maps:groups_from_list(fun({Role, _}) -> Role end, fun({_, By}) -> By end, lists:usort(Pairs)).

%% A state's turns, or its switches, to a side that counts a peer as failed.
-spec excusing(turn | switch, role(), #state{}, machine()) -> [#move{}].
excusing(Kind, Peer, State, #{description := #{mixed := Choices}}) ->
    [
        Move
     || #move{kind = {K, Mixed}} = Move <- moves(State),
        K =:= Kind,
        lists:member(Peer, map_get(failed, map_get(Mixed, Choices)))
    ].
